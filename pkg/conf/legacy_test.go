package conf

import (
	"net/netip"
	"strings"
	"testing"
)

func TestLegacyProblems(t *testing.T) {
	for line, want := range map[string]struct {
		holds  string
		admits bool
	}{
		"ACCESS allow all all":           {"grant, deny, drop", true},
		"ACCESS grant mastr all hunter2": {"master", true},
		"ACCESS deny al all":             {"monitor", false},
		"ACCESS grant monitor nowhere":   {"no ACL is named nowhere", false},
		"UDPALLOW nowhere":               {"192.0.2.0/24", true},
		"UDPLISTEN 127.0.0.1:3493":       {"space", true},
	} {
		c, problems, _ := ReadServer(write(t, "upsd.conf", line))
		if err := problems.Err(); err == nil || !strings.Contains(err.Error(), want.holds) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", line, err)
		}
		if stranger := netip.MustParseAddr("192.0.2.1"); c.Admits(stranger) != want.admits || c.AnswersUDP(stranger) {
			t.Errorf("%s: a stranger is admitted: %v", line, c.Admits(stranger))
		}
	}
}

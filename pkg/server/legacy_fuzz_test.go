package server_test

import (
	"strings"
	"testing"

	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/wire"
)

func FuzzOldRequest(f *testing.F) {
	for _, seed := range []string{"REQ STATUS@ups", "LISTVARS @", "LISTRW", "SET UPSIDENT@ups a b", "INSTCMD BTEST1@", "ENUM @@", "VARTYPE \xfc"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, request string) {
		inBubble(t, "OLDPROTOCOL yes", func(t *testing.T, s *sitetest.Site) {
			first, _, _ := strings.Cut(request, "\n")
			reply := s.Talk().As("admin").Ask(first)
			if reply == "" || !wire.IsASCII(strings.ReplaceAll(reply, "\n", "")) || strings.Contains(s.Log.String(), "bug while") {
				t.Errorf("%q is answered %q", first, reply)
			}
		})
	})
}

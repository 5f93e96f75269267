package survey

import "testing"

func TestAreSystemWide(t *testing.T) {
	for dir, want := range map[string]bool{
		"/etc/nut": true, "/etc": true, "/usr/local/etc/nut": true, "/usr/local/ups/etc": true,
		"/tmp/trial/etc/nut": false, "/usr/src/trial": false, "etc/nut": false, "/etc/../tmp": false,
	} {
		var f Files
		if f.Paths.Conf = dir; f.AreSystemWide() != want {
			t.Errorf("%s gives %t", dir, !want)
		}
	}
}

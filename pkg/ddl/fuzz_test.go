package ddl

import "testing"

func FuzzName(f *testing.F) {
	f.Add("dir/APC__Back-UPS_700__usbhid-ups__2.8.0__01.DEV")
	f.Add("a___b__c__d__65535.seq")
	f.Fuzz(func(t *testing.T, path string) {
		name, err := ParseName(path)
		if err != nil {
			return
		}
		if again, err := ParseName(name.Clean().String()); again != name.Clean() || err != nil {
			t.Errorf("%q is cleaned to %q, which reads as %q (%v)", path, name.Clean(), again, err)
		}
	})
}

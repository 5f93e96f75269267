package link

import (
	"io"
	"net"
	"strings"
	"testing"

	"nut/pkg/info"
	"nut/pkg/internal/wire"
)

func applyText(text string) *info.Snapshot {
	var d info.Draft
	for line := range strings.Lines(text) {
		words, _ := wire.Split(nil, line)
		applyChange(&d, words)
	}
	var a info.Array
	a.Publish(&d, info.Fresh)
	return a.Snapshot()
}

// Whatever a driver has said, passing it on and reading it again changes nothing.
func FuzzDriverLines(f *testing.F) {
	f.Add("SETINFO a \"b\" UTF8 c3bc\nADDRANGE a 1 x\nADDENUM a \"\"\nSETAUX a -1\nSETFLAGS a rw\nADDCMD c\nDELINFO")
	f.Fuzz(func(t *testing.T, text string) {
		dump := string(appendChanges(nil, new(info.Snapshot), applyText(text)))
		if again := string(appendChanges(nil, new(info.Snapshot), applyText(dump))); again != dump {
			t.Errorf("%q became %q", dump, again)
		}
	})
}

func TestDumpThatOvertakesADeletionCarriesIt(t *testing.T) {
	near, far := net.Pipe()
	p := &peer{conn: far, src: new(Remote), sent: applyText("SETINFO battery.charge 90")}
	go func() { p.dump(""); _ = far.Close() }()
	if got, _ := io.ReadAll(near); !strings.Contains(string(got), "DELINFO battery.charge\n") {
		t.Errorf("the dump is %q", got)
	}
}

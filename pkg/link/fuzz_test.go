package link

import (
	"bytes"
	"testing"

	"nut/pkg/info"
)

func FuzzStateFile(f *testing.F) {
	f.Add([]byte(stateHeader + "SETINFO ups.status \"OL\"\nDATAOK\n" + stateTrailer))
	f.Add([]byte(stateHeader + "SETINFO a \"DATAOK\n" + stateTrailer))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, state, err := decodeState(data)
		if whole := bytes.Contains(data, []byte("\nDATAOK\n")) && bytes.HasSuffix(data, []byte(stateTrailer)); state == info.Fresh && (err != nil || !whole) {
			t.Errorf("%q counts as fresh", data)
		}
	})
}

//go:build interop

package describe

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"nut/pkg/internal/testenv"
	"nut/pkg/internal/wire"
)

func TestInteropDebiansNamesAreDescribedInOtherWords(t *testing.T) {
	t.Parallel()
	table, err := os.ReadFile(filepath.Join(testenv.Debian(t, "nut-server"), "usr/share/nut/cmdvartab"))
	testenv.Must(t, err)
	describe := map[string]func(string) string{"VARDESC": Variable, "CMDDESC": Command}
	count := 0
	for line := range strings.Lines(string(table)) {
		words, _ := wire.Split(nil, line)
		if len(words) != 3 {
			continue
		}
		count++
		if ours := describe[words[0]](words[1]); ours == "" || strings.EqualFold(ours, words[2]) {
			t.Errorf("%s: ours is %q, Debian's %q", words[1], ours, words[2])
		}
	}
	if count < 150 {
		t.Errorf("only %d names were read", count)
	}
}

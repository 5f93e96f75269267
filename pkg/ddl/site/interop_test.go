//go:build interop

package site

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"nut/pkg/internal/testenv"
)

func TestInteropLibraryIsSearchableInChromium(t *testing.T) {
	t.Parallel()
	out, pages := build(t, testenv.Shared(t, "ddl"))
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + testenv.Dir(t), "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	dom := testenv.Run(t, exec.Command(testenv.Program(t, "chromium"), append(args, "file://"+out+"/index.html?q=backups+700va")...))
	shown := regexp.MustCompile(`<li data-words="([^"|]*)[^"]*">`).FindAllStringSubmatch(dom, -1)
	if len(shown) == 0 || !strings.Contains(dom, " match") || len(pages) < 300 {
		t.Fatalf("%d of %d devices are shown", len(shown), len(pages))
	}
	for _, device := range shown {
		if !strings.HasPrefix(device[1], "APC Back-UPS") {
			t.Errorf("%s is shown", device[1])
		}
	}
}

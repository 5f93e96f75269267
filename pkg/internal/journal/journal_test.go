package journal

import (
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/testenv"
)

// Every later release must read this line.
const version1 = `1 2026-01-31T12:00:00.000Z ONBATT "ups@localhost" "UPS \"Büro\" on battery\n" 934dc3fe` + "\n"

func sample() Entry {
	return Entry{Time: time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC), Kind: "ONBATT", UPS: "ups@localhost", Text: "UPS \"Büro\" on battery\n"}
}

func TestFormat(t *testing.T) {
	entries, skipped, err := Read(testenv.WriteFile(t, t.TempDir(), "events", version1))
	if err != nil || len(skipped) > 0 || len(entries) != 1 || entries[0] != sample() || sample().line() != version1 {
		t.Errorf("read %v, %v, %v; wrote %s", entries, skipped, err, sample().line())
	}
	const later = "2 something else"
	_, skipped, _ = Read(testenv.WriteFile(t, t.TempDir(), "events", fmt.Sprintf("%s %08x\n", later, crc32.ChecksumIEEE([]byte(later)))))
	if len(skipped) != 1 || !strings.Contains(skipped[0].Message, "newer nut") {
		t.Errorf("a later format gives %v", skipped)
	}
}

func TestTornWriteCostsOnlyItself(t *testing.T) {
	for cut := 1; cut < len(version1)-1; cut += 7 {
		path := testenv.WriteFile(t, t.TempDir(), "events", version1+version1[:cut]+"\x00\x00")
		testenv.Must(t, Append(path, sample()))
		if entries, skipped, err := Read(path); err != nil || len(entries) != 2 || len(skipped) != 1 || skipped[0].Pos.Line != 2 {
			t.Errorf("cut at %d: %v, %v, %v", cut, entries, skipped, err)
		}
	}
}

func TestSizeIsBounded(t *testing.T) {
	full := strings.Repeat(version1, maxSize/len(version1)+1)
	path := testenv.WriteFile(t, t.TempDir(), "events", full)
	testenv.WriteFile(t, filepath.Dir(path), "events.old", full)
	testenv.Must(t, Append(path, Entry{Time: sample().Time, Kind: Decision, Text: strings.Repeat("x", maxSize)}))
	entries, _, _ := Read(path)
	if last := entries[len(entries)-1]; len(entries) != strings.Count(full, "\n")+1 || len(last.Text) != maxText {
		t.Errorf("%d entries, the last of %d bytes", len(entries), len(last.Text))
	}
}

func TestBadDiskCostsOnlyTheRecord(t *testing.T) {
	dir := t.TempDir()
	target := testenv.WriteFile(t, dir, "precious", "")
	testenv.Must(t, os.Symlink(target, filepath.Join(dir, "link")))
	for _, path := range []string{filepath.Join(dir, "missing", "events"), filepath.Join(dir, "link")} {
		log, out := testenv.Log(t)
		w := NewWriter(path, clock.System{}, log)
		w.Add(Decision, "", "one")
		w.Add(Decision, "", "two")
		w.Close(testenv.Patience)
		if text, _ := os.ReadFile(target); strings.Count(out.String(), "protection goes on") != 1 || len(text) > 0 {
			t.Errorf("%s: logged %q, wrote %q", path, out, text)
		}
	}
}

func TestRecapTellsOnlyOfAnOutage(t *testing.T) {
	path := filepath.Join(t.TempDir(), "events")
	restart := func(entries ...Entry) string {
		log, out := testenv.Log(t)
		w := NewWriter(path, clock.System{}, log)
		w.Recap(log)
		for _, e := range append([]Entry{{Kind: Started}}, entries...) {
			w.Add(e.Kind, "", e.Text)
		}
		w.Close(testenv.Patience)
		return strings.ReplaceAll(out.String(), "before this start: ", "")
	}
	rule, down := Entry{Kind: Decision, Text: "the rule"}, Entry{Kind: Down, Text: FlagSet}
	got := []string{restart(rule, down, Entry{Kind: PowerOff, Text: "the answer"}), restart(rule, down), restart(rule), restart()}
	if want := []string{"", "the rule\nthe answer\n", "the rule\n" + noAnswer + "\n", ""}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("ups", "text")
	f.Fuzz(func(t *testing.T, ups, text string) {
		parse(text)
		e := Entry{Time: sample().Time, Kind: Decision, UPS: ups, Text: text[:min(len(text), maxText)]}
		if got, version := parse(strings.TrimSuffix(e.line(), "\n")); got != e || version != formatVersion {
			t.Errorf("%v reads back as %v", e, got)
		}
	})
}

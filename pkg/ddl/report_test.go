package ddl

import (
	"reflect"
	"strings"
	"testing"
)

func TestSpecialComments(t *testing.T) {
	r := parse(t, "x.seq", `# DEVICE:URL:VENDOR: https://example.com/a
# DEVICE:URL:REPORT:https://example.com/b
# DEVICE:URL:https://example.com/c
# Please add: DEVICE:URL:REPORT: <address>
# DEVICE:SUPPORT-LEVEL:7
a.b: 1	#BAD
# a.b:COMMENT
#  indented
#
# CMD:not.one
# a.b:EOC:
# DEVICE:COMMENT: In short
# Fine.
# DEVICE:EOC
# DEVICE:COMMENT-BLOCK:FIXME:UPSRW: myups
# [a.b]
# DEVICE:EOC
# DEVICE:COMMENT-BLOCK: LOGS of a start
# DEVICE:EOC
# DEVICE:COMMENT-BLOCK:UPSCONF: # no title
# DEVICE:EOC
TIMER 1
a.b: 2
`).Report()
	for _, c := range []struct{ got, want any }{
		{r.URLs, []URL{{1, "VENDOR", "https://example.com/a"}, {2, "REPORT", "https://example.com/b"}, {3, "", "https://example.com/c"}}},
		{r.Comments, []Block{{7, "a.b", "", "", []string{" indented", "", "CMD:not.one"}}, {12, Device, "", "In short", []string{"Fine."}}}},
		{r.Listings, []Block{{15, Device, "FIXME:UPSRW", "myups", []string{"[a.b]"}}, {18, Device, "", "LOGS of a start", nil}, {20, Device, "UPSCONF", "", nil}}},
		{[]int{r.Level, r.Bad(), len(r.Commands), len(r.MarkupProblems)}, []int{7, 1, 0, 0}},
		{r.Value("a.c", "a.b"), "1"},
	} {
		if !reflect.DeepEqual(c.got, c.want) {
			t.Errorf("got %#v, want %#v", c.got, c.want)
		}
	}
}

func TestMistakesInSpecialComments(t *testing.T) {
	for text, want := range map[string]string{
		"# a.b:COMMENT\n# text\n":                             "x:1: this comment is never closed",
		"# a.b:COMMENT\n\n":                                   "x:2: this line breaks off",
		"# a.b:COMMENT\n#text\n":                              "x:2: this line breaks off",
		"# a.b:COMMENT\n # text\n":                            "x:2: this line breaks off",
		"# a.b:COMMENT\n# a.c:EOC\n":                          "x:2: a.c:EOC closes a comment on a.b",
		"# a.b:EOC\n":                                         "x:1: a.b:EOC closes nothing",
		"#DEVICE:SUPPORT-LEVEL:7\n":                           "x:1: DEVICE:SUPPORT-LEVEL is ignored here",
		"# DEVICE:SUPPORT-LEVEL:11\n":                         "from 1 to 10",
		"# DEVICE:SUPPORT_LEVEL:1\n":                          "did you mean SUPPORT-LEVEL?",
		strings.Repeat("# DEVICE:COMMENT\n# DEVICE:EOC\n", 2): "x:3: a file has one DEVICE:COMMENT",
	} {
		if got := parse(t, "x", text).Report().MarkupProblems; len(got) != 1 || !strings.Contains(got[0].Error(), want) {
			t.Errorf("%q gives %v, want %q", text, got, want)
		}
	}
}

func TestNames(t *testing.T) {
	const file = "Acme_Power__Tower_700__snmp-ups__2.6.0__03.seq"
	name, err := ParseName("library/Acme_Power/" + file)
	if want := (Name{"Acme_Power", "Tower_700", "snmp-ups", "2.6.0", 3, ".seq"}); err != nil || name != want || name.String() != file {
		t.Errorf("got %#v, %v", name, err)
	}
	for _, bad := range []string{"a.dev", "a__b__c__d__01.txt", "a__b__c__d__x.dev", "a____c__d__01.dev", "a__b__c__d__e__01.dev"} {
		if _, err := ParseName(bad); err == nil {
			t.Errorf("%s is accepted", bad)
		}
	}
	for text, want := range map[string]string{
		"ups.mfr: ../Müller  (EU)\nups.model: 700: \"A/B\"__@$ \ndriver.name: x_y\ndriver.version: 2.8.0\n": "Muller_EU__700_A_B__x_y__2.8.0__01.dev",
		"ups.mfr: CPS\nups.model:  \n": "Cyber_Power_Systems__Unknown__Unknown__Unknown__01.dev",
	} {
		if got := parse(t, "x.dev", text).Report().Name().String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

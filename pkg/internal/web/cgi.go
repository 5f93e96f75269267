package web

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/logs"
)

// CGI is upsstats.cgi or upsset.cgi. The page reaches the interface through
// the same program, as ?path=/api/v1/…, which every web server passes on.
type CGI struct {
	ConfDir string
	Orders  bool // upsset.cgi
	Clock   clock.Clock
	Log     *logs.Logger
}

// Run answers the request that the environment and the body make (RFC 3875).
func (c CGI) Run(ctx context.Context, getenv func(string) string, body io.Reader, out io.Writer) error {
	query, _ := url.ParseQuery(getenv("QUERY_STRING")) // the parts that parse will do
	length, _ := strconv.ParseInt(getenv("CONTENT_LENGTH"), 10, 64)
	r := &http.Request{
		Method: cmp.Or(getenv("REQUEST_METHOD"), http.MethodGet), URL: &url.URL{Path: cmp.Or(query.Get("path"), "/")},
		Host: getenv("HTTP_HOST"), Body: io.NopCloser(io.LimitReader(body, length)), Header: make(http.Header),
	}
	// Authorization is left out: it holds the web server's user, who is no business of upsd's.
	for header, variable := range map[string]string{
		"Content-Type": "CONTENT_TYPE", "Origin": "HTTP_ORIGIN", "Sec-Fetch-Site": "HTTP_SEC_FETCH_SITE", credentialHeader: "HTTP_NUT_AUTHORIZATION",
	} {
		r.Header.Set(header, getenv(variable))
	}
	w := &cgiReply{header: make(http.Header), code: http.StatusOK}
	guarded(handler(func(w http.ResponseWriter, r *http.Request) error { return c.serve(w, r, query) })).ServeHTTP(w, r.WithContext(ctx))
	w.header.Del("WWW-Authenticate")
	var reply bytes.Buffer
	fmt.Fprintf(&reply, "Status: %d %s\r\n", w.code, http.StatusText(w.code))
	_ = w.header.Write(&reply) // a buffer takes anything
	if reply.WriteString("\r\n"); r.Method != http.MethodHead {
		reply.Write(w.Bytes())
	}
	_, err := reply.WriteTo(out)
	return err
}

type cgiReply struct {
	bytes.Buffer
	header http.Header
	code   int
}

func (w *cgiReply) Header() http.Header  { return w.header }
func (w *cgiReply) WriteHeader(code int) { w.code = code }

func (c CGI) serve(w http.ResponseWriter, r *http.Request, query url.Values) error {
	if err := c.permits(r); err != nil {
		return err
	}
	hosts, problems, err := conf.ReadHosts(filepath.Join(c.ConfDir, "hosts.conf"))
	if problems.Log(c.Log); err != nil {
		c.Log.Errorf("%v", err)
	}
	if len(hosts) == 0 {
		return refusal{http.StatusInternalServerError, "No hosts to monitor. Let the web server's user read hosts.conf, " +
			`and add a line to it such as MONITOR ups@localhost "Rack"`}
	}
	from := remote{hosts, c.Clock}
	if query.Has("host") {
		host, err := from.find(query.Get("host"))
		if err != nil {
			return err
		}
		from.hosts = []conf.Host{host}
	}
	switch {
	case query.Has("template_list"), query.Has("template_single"):
		return refusal{http.StatusBadRequest, "templates are not read, since the page is built in; use ?json for a page of your own"}
	case query.Has("json"):
		return writeClassic(w, from.all(r.Context()), query.Has("host"))
	}
	p := page{mode: modeUpsstats}
	if c.Orders {
		p.mode = modeUpsset
	}
	api{from, c.Clock, p}.routes().ServeHTTP(w, r)
	return nil
}

func (c CGI) permits(r *http.Request) error {
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead
	if !c.Orders {
		if !reads {
			return refusal{http.StatusForbidden, "upsstats.cgi only reads; use upsset.cgi"}
		}
		return nil
	}
	secured, problems, err := conf.ReadUpsset(filepath.Join(c.ConfDir, "upsset.conf"))
	if problems.Log(c.Log); err != nil && !errors.Is(err, fs.ErrNotExist) {
		c.Log.Errorf("%v", err)
	}
	switch {
	case !secured:
		return refusal{http.StatusForbidden, "upsset.cgi lets its visitors try passwords, so it is off. " +
			"Have the web server restrict access to it, then put this line in upsset.conf: " + conf.UpssetSwitch}
	case !reads && r.URL.Path == "/":
		return refusal{http.StatusBadRequest, "forms are not taken; use the page, upscmd or upsrw"}
	}
	return nil
}

// A classicDevice is in the form of C upsstats.cgi's ?json.
type classicDevice struct {
	Host   string            `json:"host"`
	Desc   string            `json:"desc"`
	Error  string            `json:"error,omitempty"`
	Raw    info.Status       `json:"status_raw,omitempty"`
	Parsed []string          `json:"status_parsed,omitempty"`
	Vars   map[string]string `json:"vars,omitempty"`
}

func writeClassic(w http.ResponseWriter, readings []reading, single bool) error {
	words := map[string]string{
		"OL": "ONLINE", "OB": "ON BATTERY", "LB": "LOW BATTERY", "RB": "REPLACE BATTERY", "OVER": "OVERLOAD",
		"TRIM": "VOLTAGE TRIM", "BOOST": "VOLTAGE BOOST", "CAL": "CALIBRATION", "OFF": "OFF", "BYPASS": "BYPASS", "ECO": "ECO", "ALARM": "ALARM",
	}
	var devices []classicDevice
	for _, r := range readings {
		d := classicDevice{Host: r.Name, Desc: r.Desc, Error: r.problem, Raw: r.Status(), Vars: r.Values()}
		for word := range strings.FieldsSeq(string(r.Status())) {
			if text, known := words[strings.ToUpper(word)]; known {
				d.Parsed = append(d.Parsed, text)
			}
		}
		devices = append(devices, d)
	}
	if single {
		return writeJSON(w, http.StatusOK, devices[0])
	}
	return writeJSON(w, http.StatusOK, map[string][]classicDevice{"devices": devices})
}

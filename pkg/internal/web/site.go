package web

import (
	"context"
	"crypto/tls"
	"log"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/bridge/history"
	"nut/pkg/internal/bridge/metrics"
	"nut/pkg/link"
	"nut/pkg/logs"
)

const (
	readTimeout  = 10 * time.Second
	writeTimeout = link.CommandTimeout + 10*time.Second
	idleTimeout  = 2 * time.Minute
	maxHeader    = 32 << 10 // other programs on the host may have left cookies
)

// A Site is the page, the interface and the metrics of the server in this process.
type Site struct {
	env      bridge.Env
	history  *history.Recorder
	hostname string
	journal  func() string
	guesses  guessLimit
	routes   http.Handler
}

// NewSite returns a site. Journal gives the path of the monitor's journal, or "".
func NewSite(env bridge.Env, recorder *history.Recorder, hostname string, journal func() string) *Site {
	s := &Site{env: env, history: recorder, hostname: hostname, journal: journal}
	mux := api{s, env.Clock, page{modeServer, hostname}}.routes()
	mux.Handle("GET /api/v1/stream", handler(s.stream))
	mux.Handle("GET /api/v1/devices/{device}/history", handler(s.chart))
	mux.Handle("GET /api/v1/devices/{device}/events", handler(s.events))
	mux.Handle("GET /metrics", handler(s.metrics))
	mux.Handle("GET /healthz", handler(s.health))
	for path, file := range map[string]string{"/api/v1/openapi.yaml": "openapi.yaml", "/alerts.yml": "alerts.yml"} {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, _ *http.Request) {
			write(w, http.StatusOK, "text/plain; charset=utf-8", []byte(asset(file)))
		})
	}
	s.routes = mux
	return s
}

// Serve serves a listener until it is closed, with the server's TLS unless plain is set.
func (s *Site) Serve(ctx context.Context, l net.Listener, plain bool) {
	if !plain {
		l = &secured{Listener: l, env: s.env}
	}
	srv := &http.Server{
		Handler: s, BaseContext: func(net.Listener) context.Context { return ctx },
		ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeader,
		ErrorLog: log.New(debugWriter{s.env.Log}, "", 0), Protocols: new(http.Protocols),
	}
	srv.Protocols.SetHTTP1(true) // so that a bound on connections is one on requests
	defer srv.Close()
	_ = srv.Serve(l) // it ends only with the listener
}

// A debugWriter keeps strangers' failed handshakes out of the everyday log.
type debugWriter struct{ log *logs.Logger }

func (d debugWriter) Write(p []byte) (int, error) {
	d.log.Debugf(1, "%s", strings.TrimSpace(string(p)))
	return len(p), nil
}

// A secured listener follows the server's certificate through reloads.
type secured struct {
	net.Listener
	env   bridge.Env
	fault logs.Fault
}

func (l *secured) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		wanted := l.env.Server.Settings().CertFile != ""
		if config := l.env.Server.TLS(); config != nil {
			return tls.Server(conn, config), nil
		} else if !wanted {
			return conn, nil
		}
		l.fault.Raise(l.env.Log, "refusing connections, since CERTFILE cannot be used and passwords would travel in the clear; mend it, or add plain to the HTTP line")
		_ = conn.Close()
	}
}

// ServeHTTP applies the address rules, also to a connection that is older than they are.
func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	returned := bridge.Contain(s.env.Log, func() {
		guarded(handler(func(w http.ResponseWriter, r *http.Request) error {
			settings := s.env.Server.Settings()
			if !settings.Shows(bridge.Peer(r.RemoteAddr)) {
				return refusal{http.StatusForbidden, "this address is not admitted by upsd.conf's ACCEPT and REJECT lines"}
			}
			if name := hostOf(r.Host); !s.answersTo(name, settings) {
				return refusal{http.StatusMisdirectedRequest, "this server is not known by that name; use its IP address, or add to upsd.conf: HTTP_HOST " + name}
			}
			s.routes.ServeHTTP(w, r)
			return nil
		})).ServeHTTP(w, r)
	})
	if !returned {
		http.Error(w, "internal error; the server's log has the details", http.StatusInternalServerError)
	}
}

func hostOf(header string) string {
	if host, _, err := net.SplitHostPort(header); err == nil {
		header = host
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(header, "[]"), "."))
}

// answersTo defeats DNS rebinding, in which a stranger's name is pointed at this
// address so that their page may read this one: only this host's own names count.
func (s *Site) answersTo(name string, settings *conf.ServerConf) bool {
	own := strings.ToLower(s.hostname)
	short, _, _ := strings.Cut(own, ".")
	names := append([]string{"", "localhost", own, short}, settings.HTTPHosts...)
	for _, private := range []string{".local", ".lan", ".home.arpa", ".internal"} {
		names = append(names, short+private)
	}
	for _, l := range settings.HTTP {
		names = append(names, strings.ToLower(l.Host))
	}
	if _, err := netip.ParseAddr(name); err == nil || slices.Contains(names, name) {
		return true
	}
	config := s.env.Server.TLS()
	return config != nil && slices.ContainsFunc(config.Certificates, func(c tls.Certificate) bool {
		return c.Leaf != nil && c.Leaf.VerifyHostname(name) == nil
	})
}

// chosen returns the devices that ?ups= names, or else all.
func (s *Site) chosen(r *http.Request) ([]bridge.Reading, error) {
	names := r.URL.Query()["ups"]
	if len(names) == 0 {
		return bridge.ReadAll(s.env.Server), nil
	}
	var readings []bridge.Reading
	for _, name := range names {
		found, err := s.one(r.Context(), name)
		if err != nil {
			return nil, err
		}
		// A name that is repeated must not make the reply's work grow.
		if !slices.ContainsFunc(readings, func(r bridge.Reading) bool { return r.Name == found.Name }) {
			readings = append(readings, found.Reading)
		}
	}
	return readings, nil
}

func (s *Site) metrics(w http.ResponseWriter, r *http.Request) error {
	readings, err := s.chosen(r)
	if err == nil {
		write(w, http.StatusOK, metrics.ContentType, metrics.Render(readings, s.env.Clock.Now()))
	}
	return err
}

// health fails for a silent device only if it is asked about that one, since restarting the server would not help.
func (s *Site) health(w http.ResponseWriter, r *http.Request) error {
	readings, err := s.chosen(r)
	if err != nil {
		return err
	}
	code, states := http.StatusOK, make(map[string]string)
	for _, reading := range readings {
		if states[reading.Name] = reading.State().String(); !reading.Fresh() && r.URL.Query().Has("ups") {
			code = http.StatusServiceUnavailable
		}
	}
	return writeJSON(w, code, map[string]map[string]string{"devices": states})
}

func (s *Site) all(context.Context) (all []reading) {
	for _, r := range bridge.ReadAll(s.env.Server) {
		all = append(all, reading{Reading: r})
	}
	return all
}

func (s *Site) one(_ context.Context, name string) (reading, error) {
	u := s.env.Server.Lookup(name)
	if u == nil {
		return reading{}, client.ErrUnknownUPS
	}
	return reading{Reading: bridge.Read(u)}, nil
}

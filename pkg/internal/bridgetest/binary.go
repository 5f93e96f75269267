package bridgetest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"nut/pkg/internal/testenv"
)

// Report is a simulated UPS, in dummy-ups's format.
const Report = `device.mfr: Example
device.model: Rack <b>2200</b> "B"
device.serial: S123
ups.type: online
ups.status: OL
ups.load: 40
ups.realpower.nominal: 1000
ups.beeper.status: enabled
ups.delay.shutdown: 20
battery.charge: 90
battery.runtime: 1500
input.voltage: 230.0
#CMD:beeper.mute
#CMD:load.off
`

// A Running is the real "nut run", with Users and one simulated UPS named rack. It has no monitor.
type Running struct {
	*testenv.Process
	Dir  string
	Port int // of NUT's protocol
}

// Run starts it with more lines in upsd.conf.
func Run(t testing.TB, upsdConf string) *Running {
	t.Helper()
	r := &Running{Dir: testenv.Dir(t), Port: testenv.FreePort(t)}
	testenv.WriteFile(t, r.Dir, "ups.conf", "[rack]\ndriver = dummy-ups\nport = rack.dev\ndesc = \"Büro\"\n")
	testenv.WriteFile(t, r.Dir, "upsd.users", Users)
	r.Configure(t, upsdConf)
	r.Report(t, "")
	r.Start(t)
	return r
}

// Configure writes upsd.conf.
func (r *Running) Configure(t testing.TB, upsdConf string) {
	testenv.WriteFile(t, r.Dir, "upsd.conf", fmt.Sprintf("LISTEN 127.0.0.1 %d\n%s\n", r.Port, upsdConf))
}

// Start starts the program, again if it has been stopped.
func (r *Running) Start(t testing.TB) {
	t.Helper()
	r.Process = testenv.Start(t, testenv.Nut(t, r.Dir, "run", "-u", testenv.User(t)))
	r.Output.Await(t, "this host is not protected")
}

// Report lays lines over the UPS's usual ones.
func (r *Running) Report(t testing.TB, lines string) {
	testenv.Must(t, os.Rename(testenv.WriteFile(t, r.Dir, "next", Report+lines+"\n"), filepath.Join(r.Dir, "rack.dev")))
}

// Silence makes the UPS's data stale, until the next Report.
func (r *Running) Silence(t testing.TB) { testenv.Must(t, os.Remove(filepath.Join(r.Dir, "rack.dev"))) }

// Certificate writes a self-signed certificate for 127.0.0.1 and ups.example, with its key, and returns the path.
func Certificate(t testing.TB, dir string) string {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testenv.Must(t, err)
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
		DNSNames: []string{"ups.example"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	template.Subject.CommonName = "ups.example"
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	testenv.Must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	testenv.Must(t, err)
	return testenv.WriteFile(t, dir, "identity.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))+
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
}

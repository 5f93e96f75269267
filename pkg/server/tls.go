package server

import (
	"crypto/tls"

	"nut/pkg/conf"
	"nut/pkg/internal/pem"
)

// LoadTLS reads the certificates that upsd.conf names. It returns nil if there
// are none or they cannot be used, and the problems say why.
func LoadTLS(c *conf.ServerConf) (*tls.Config, conf.Problems) {
	var problems conf.Problems
	if c.CertFile == "" {
		return nil, nil
	}
	identity, err := pem.Identity(c.CertFile, c.KeyFile)
	if err != nil {
		problems.Addf(c.Of("CERTFILE"), conf.Broken, "TLS is off: %v", err)
		return nil, problems
	}
	config := &tls.Config{Certificates: []tls.Certificate{identity}, MinVersion: tls.VersionTLS12}
	switch {
	case c.CertRequest == conf.AnyCertificate:
		config.ClientAuth = tls.RequireAnyClientCert
	case c.CertRequest == conf.ValidCertificate && c.CertPath == "":
		problems.Addf(c.Of("CERTREQUEST"), conf.Broken, "TLS is off: no authority vouches for clients; name its PEM file in CERTPATH")
		return nil, problems
	case c.CertRequest == conf.ValidCertificate:
		config.ClientAuth = tls.RequireAndVerifyClientCert
		if config.ClientCAs, err = pem.Authorities(c.CertPath); err != nil {
			problems.Addf(c.Of("CERTPATH"), conf.Broken, "TLS is off: %v", err)
			return nil, problems
		}
	}
	return config, nil
}

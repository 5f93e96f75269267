// Package pem loads the certificates and keys that the configuration names.
package pem

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"

	"nut/pkg/conf"
)

// Identity loads a certificate chain and its key, which is in the same file if keyFile is empty.
func Identity(certFile, keyFile string) (tls.Certificate, error) {
	chain, err := conf.ReadText(certFile)
	key := chain
	if err == nil && keyFile != "" {
		key, err = conf.ReadText(keyFile)
	}
	if err != nil {
		return tls.Certificate{}, err
	}
	identity, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		return identity, fmt.Errorf("%s: %w; it must hold the certificate in PEM form and, unless KEYFILE names it, the unencrypted key", certFile, err)
	}
	return identity, nil
}

// Authorities loads the certificates in a PEM file or a directory of them.
func Authorities(path string) (*x509.CertPool, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	files := []string{path}
	entries, _ := os.ReadDir(path)
	for _, entry := range entries {
		files = append(files, filepath.Join(path, entry.Name()))
	}
	pool, found := x509.NewCertPool(), false
	for _, file := range files {
		if text, err := conf.ReadText(file); err == nil && pool.AppendCertsFromPEM([]byte(text)) {
			found = true
		}
	}
	if !found {
		return nil, fmt.Errorf("%s holds no PEM certificate, and NSS databases are not read; export the authority with certutil -L -a", path)
	}
	return pool, nil
}

package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"strings"

	"github.com/diastream/diastream/internal/text"
)

// secret returns a value given directly or, less its line end, in the file of the flag NAME-file.
func secret(flag, value, file string) (string, error) {
	if file == "" {
		return value, nil
	}
	if value != "" {
		return "", usagef("give only one of --%s and --%[1]s-file", flag)
	}
	saved, err := os.ReadFile(file)
	if err != nil {
		return "", fmt.Errorf("--%s-file: %w", flag, err)
	}
	if value = strings.TrimRight(string(text.Decode(saved)), "\n"); value == "" {
		return "", fmt.Errorf("--%s-file: %s is empty", flag, file)
	}
	return value, nil
}

// tlsFlags are the TLS settings of one service, under its prefix.
type tlsFlags struct {
	TLS  bool   `help:"Connect with TLS. Any of the next three implies it."`
	CA   string `help:"Certificate authorities to trust, in PEM. By default the system's." placeholder:"FILE"`
	Cert string `help:"Client certificate, in PEM." placeholder:"FILE"`
	Key  string `help:"Key of the client certificate, unless it is in the same file." placeholder:"FILE"`
}

// config returns nil for plain TCP.
func (f tlsFlags) config(service string) (*tls.Config, error) {
	if f == (tlsFlags{}) {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if f.CA != "" {
		authorities, err := os.ReadFile(f.CA)
		if err != nil {
			return nil, fmt.Errorf("--%s-ca: %w", service, err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(text.Decode(authorities)) {
			return nil, fmt.Errorf("--%s-ca: %s holds no certificate in PEM", service, f.CA)
		}
	}
	if f.Cert == "" {
		if f.Key != "" {
			return nil, usagef("--%s-key needs --%[1]s-cert", service)
		}
		return config, nil
	}
	if f.Key == "" {
		f.Key = f.Cert
	}
	certificate, err := tls.LoadX509KeyPair(f.Cert, f.Key)
	if err != nil {
		return nil, fmt.Errorf("--%s-cert: %w", service, err)
	}
	config.Certificates = []tls.Certificate{certificate}
	return config, nil
}

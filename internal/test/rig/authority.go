package rig

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"testing"
	"time"
)

// An Authority issues TLS certificates.
type Authority struct {
	PEM string // its own certificate

	t    testing.TB
	cert *x509.Certificate
	key  *ecdsa.PrivateKey
}

// NewAuthority returns an authority that nobody trusts yet.
func NewAuthority(t testing.TB) *Authority {
	a := &Authority{t: t, cert: &x509.Certificate{Subject: pkix.Name{CommonName: rand.Text()},
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}}
	a.key = a.newKey()
	a.PEM = a.sign(a.cert, a.key)
	return a
}

// Issue returns a certificate for a domain and an IP address, good for clients and servers, and its key.
func (a *Authority) Issue(domain, ip string) (certPEM, keyPEM string) {
	key := a.newKey()
	der, err := x509.MarshalPKCS8PrivateKey(key)
	a.check(err)
	cert := &x509.Certificate{Subject: pkix.Name{CommonName: domain}, DNSNames: []string{domain}, IPAddresses: []net.IP{net.ParseIP(ip)},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}}
	return a.sign(cert, key), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

// Certify writes cert.pem, key.pem and ca.pem beside a server's configuration.
func (a *Authority) Certify(s *Server, domain string) {
	cert, key := a.Issue(domain, s.Host)
	s.Write("cert.pem", cert)
	s.Write("key.pem", key)
	s.Write("ca.pem", a.PEM)
}

func (a *Authority) newKey() *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	a.check(err)
	return key
}

func (a *Authority) sign(cert *x509.Certificate, key *ecdsa.PrivateKey) string {
	cert.NotBefore, cert.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(time.Hour)
	der, err := x509.CreateCertificate(rand.Reader, cert, a.cert, &key.PublicKey, a.key)
	a.check(err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
}

func (a *Authority) check(err error) {
	if err != nil {
		a.t.Fatalf("certificate authority: %v", err)
	}
}

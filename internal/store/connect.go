package store

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// connect starts the embedded server, unless there is an outside cluster, and connects.
func (s *Store) connect() error {
	tlsConfig, err := s.opts.tlsConfig()
	if err != nil {
		return err
	}
	options := []nats.Option{
		nats.Name("mcserver " + s.opts.Node),
		nats.NoEcho(),
		nats.SyncQueueLen(2 * fetchMessages), // by default each fetch would allocate half a megabyte
		nats.MaxReconnects(-1),
		nats.ReconnectWait(100 * time.Millisecond),
		// Do not buffer while disconnected: the write would be stored long after it was reported as failed.
		nats.ReconnectBufSize(-1),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if !errors.Is(err, nats.ErrSlowConsumer) { // a follower fetches what it missed
				s.log.Warn("the connection to NATS reported an error", "error", err)
			}
		}),
	}
	if len(s.opts.NATS) == 0 {
		if s.embedded, err = startEmbedded(s.opts, s.dir, tlsConfig); err != nil {
			return err
		}
		s.tasks.Go(func() {
			if err := s.embedded.supervise(s.lifetime); err != nil {
				s.reportBroken(err)
			}
		})
		options = append(options, nats.InProcessServer(s.embedded), nats.Token(s.embedded.options.Authorization))
	} else {
		options = append(options, s.outsideOptions(tlsConfig)...)
	}
	urls := strings.Join(s.opts.NATS, ",")
	s.conn, err = nats.Connect(urls, options...)
	if err == nil && s.Clustered() {
		// The first connection already logs the failures to connect.
		s.peerConn, err = nats.Connect(urls, append(options, nats.ReconnectErrHandler(nil))...)
	}
	if err != nil {
		return fmt.Errorf("connect to NATS: %w", err)
	}
	return nil
}

func (s *Store) outsideOptions(tlsConfig *tls.Config) []nats.Option {
	var lastFailure time.Time // only the connection's callback goroutine touches it
	options := []nats.Option{
		nats.RetryOnFailedConnect(true),
		nats.IgnoreAuthErrorAbort(),
		nats.PingInterval(time.Second),
		nats.FlusherTimeout(attemptTimeout),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) {
			if time.Since(lastFailure) > 5*time.Second {
				lastFailure = time.Now()
				s.log.Warn("cannot connect to NATS", "error", err)
			}
		}),
	}
	if tlsConfig != nil {
		options = append(options, nats.Secure(tlsConfig))
	}
	if s.opts.NATSCredentials != "" {
		options = append(options, nats.UserCredentials(s.opts.NATSCredentials))
	}
	return options
}

// The oldest nats-server that stores a batch atomically. An older one ignores the request to.
const oldestNATSMajor, oldestNATSMinor = 2, 12

// checkNATSVersion refuses a server that is too old. The version is "" while there is no connection.
func checkNATSVersion(version string) error {
	if version == "" {
		return unavailable(errors.New("there is no connection to NATS"))
	}
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err != nil {
		return fmt.Errorf("the NATS server gives its version as %q, which is not a version number", version)
	}
	if cmp.Or(cmp.Compare(major, oldestNATSMajor), cmp.Compare(minor, oldestNATSMinor)) < 0 {
		return natsTooOld("nats-server " + version)
	}
	return nil
}

func natsTooOld(server string) error {
	return fmt.Errorf("%s is too old: it ignores atomic batches, so every server of the cluster must be %d.%d or later",
		server, oldestNATSMajor, oldestNATSMinor)
}

// tlsConfig returns a configuration for both ends of a connection, or nil without TLS.
func (o Options) tlsConfig() (*tls.Config, error) {
	if o.TLSCert == "" && o.TLSKey == "" && o.TLSCA == "" {
		return nil, nil
	}
	if o.Listen != "" && (o.TLSCert == "" || o.TLSCA == "") {
		return nil, errors.New("TLS between embedded nodes needs a certificate, its key and a CA")
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ClientAuth: tls.RequireAndVerifyClientCert}
	if o.TLSCert != "" || o.TLSKey != "" {
		certificate, err := tls.LoadX509KeyPair(o.TLSCert, o.TLSKey)
		if err != nil {
			return nil, fmt.Errorf("read the cluster's certificate: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	if o.TLSCA != "" {
		pem, err := os.ReadFile(o.TLSCA)
		if err != nil {
			return nil, fmt.Errorf("read the cluster's CA: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		config.ClientCAs = config.RootCAs
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("the cluster's CA file %s holds no PEM certificate", o.TLSCA)
		}
	}
	return config, nil
}

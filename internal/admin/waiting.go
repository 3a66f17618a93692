package admin

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/limit"
)

// Waiting answers the probes of a node that waits for its cluster: alive, and
// not ready. Without that a supervisor would keep restarting it. Stop frees the
// address for Listen.
func Waiting(settings config.Admin, log *slog.Logger) (stop func(), err error) {
	certificates, err := settings.TLS.Load()
	if err != nil {
		return nil, fmt.Errorf("admin.tls: %w", err)
	}
	listener, err := net.Listen("tcp", settings.Listen)
	if err != nil {
		return nil, fmt.Errorf("listen for HTTP: %w", err)
	}
	if settings.TLS.Cert != "" {
		listener = tls.NewListener(listener, certificates)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "this node is waiting for a majority of its cluster", http.StatusServiceUnavailable)
	})
	server := &http.Server{Handler: mux, ConnState: limit.HTTPConnections(maxConnections), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug)}
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		_ = server.Serve(listener) // it closes the listener as it returns
	}()
	return func() {
		_ = server.Close()
		<-stopped
	}, nil
}

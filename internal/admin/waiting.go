package admin

import (
	"fmt"
	"log/slog"
	"net/http"

	"mcserver/internal/config"
)

// Waiting answers the probes of a node that waits for its cluster: alive, and
// not ready. Without that a supervisor would keep restarting it. Stop frees the
// address for Listen.
func Waiting(settings config.Admin, log *slog.Logger) (stop func(), err error) {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "this node is waiting for a majority of its cluster", http.StatusServiceUnavailable)
	})
	server, err := listen(settings, mux, log)
	if err != nil {
		return nil, err
	}
	server.Serve()
	return server.Close, nil
}

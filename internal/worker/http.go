package worker

import (
	"fmt"
	"net/http"

	"github.com/diastream/diastream/alerts"
)

// Routes returns a mux with /metrics, /healthz, /readyz and the registry of Rubin's schema.
//
// A worker that waits for a service is healthy, since restarting it would not help, but not ready.
func (w *Worker) Routes() *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", w.config.Metrics.Handler())
	mux.HandleFunc("GET /healthz", func(out http.ResponseWriter, _ *http.Request) { fmt.Fprintln(out, "alive") })
	mux.HandleFunc("GET /readyz", func(out http.ResponseWriter, _ *http.Request) {
		if err := w.Ready(); err != nil {
			http.Error(out, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(out, "ready")
	})
	registry := alerts.Registry()
	for _, path := range []string{"/schemas/", "/subjects", "/subjects/"} {
		mux.Handle("GET "+path, registry)
	}
	return mux
}

package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"sync"
	"time"
)

// apiRoot carries the API's version. Adding a route or a key does not change it.
const apiRoot = "/api/v1/"

// refusal is an error with its HTTP status. Any other error is that of a service behind the page.
type refusal struct {
	error
	code int
}

func notFound(format string, args ...any) error {
	return refusal{fmt.Errorf(format, args...), http.StatusNotFound}
}

func badRequest(format string, args ...any) error {
	return refusal{fmt.Errorf(format, args...), http.StatusBadRequest}
}

// file is an answer that is not JSON. One with a name is a download.
type file struct {
	kind, name string
	content    []byte
}

// route answers with a *file, or with a value to send as JSON.
type route func(r *http.Request, q *query) (any, error)

func (n *Night) routes() map[string]route {
	id := func(r *http.Request) string { return r.PathValue("id") }
	return map[string]route{
		"state": func(*http.Request, *query) (any, error) {
			n.mu.RLock()
			defer n.mu.RUnlock()
			return n.state, nil
		},
		"night": func(_ *http.Request, q *query) (any, error) {
			return n.summarise(time.Duration(q.number("hours", 0, 1e6) * float64(time.Hour))), nil
		},
		"alerts":    func(_ *http.Request, q *query) (any, error) { return n.findAlerts(q.alerts()), nil },
		"exposures": func(_ *http.Request, q *query) (any, error) { return newest(n, &n.exposures, q.window(), nil), nil },
		"failures":  func(_ *http.Request, q *query) (any, error) { return newest(n, &n.failures, q.window(), nil), nil },
		"triggers":  func(_ *http.Request, q *query) (any, error) { return newest(n, &n.triggers, q.window(), nil), nil },

		"alerts/{id}":                   func(r *http.Request, _ *query) (any, error) { return n.packet(r.Context(), id(r)) },
		"alerts/{id}/cutouts.png":       func(r *http.Request, _ *query) (any, error) { return n.cutouts(r.Context(), id(r)) },
		"exposures/{id}":                func(r *http.Request, _ *query) (any, error) { return n.exposure(r.Context(), id(r)) },
		"exposures/{id}/difference.jpg": func(r *http.Request, _ *query) (any, error) { return n.differencePicture(r.Context(), id(r)) },
		"objects/{id}":                  func(r *http.Request, _ *query) (any, error) { return n.object(r.Context(), id(r)) },
		"objects/{id}/{name}": func(r *http.Request, _ *query) (any, error) {
			return n.download(r.Context(), id(r), r.PathValue("name"))
		},
	}
}

// Handler serves the page at / and the API under /api/v1/.
func (n *Night) Handler() http.Handler {
	mux := http.NewServeMux()
	for path, answer := range n.routes() {
		mux.Handle("GET "+apiRoot+path, answer)
	}
	mux.Handle("GET /api/", route(func(r *http.Request, _ *query) (any, error) {
		return nil, notFound("the API has no route %s; docs/web.md lists them", r.URL.Path)
	}))
	page := sync.OnceValues(func() (any, error) {
		var html bytes.Buffer
		err := writePage(&html, nil)
		return &file{kind: "text/html; charset=utf-8", content: html.Bytes()}, err
	})
	mux.Handle("GET /{$}", route(func(_ *http.Request, q *query) (any, error) {
		clear(q.values) // a link may have picked some up on its way
		return page()
	}))
	return mux
}

func (answer route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	q := &query{values: r.URL.Query()}
	value, err := answer(r, q)
	if err == nil {
		err = q.finish()
	}
	code := http.StatusOK
	if err != nil {
		code, value = http.StatusServiceUnavailable, map[string]string{"error": err.Error()}
		if refused, ok := errors.AsType[refusal](err); ok {
			code = refused.code
		}
	}
	out, ok := value.(*file)
	if !ok {
		out = &file{kind: "application/json"}
		if out.content, err = json.Marshal(value); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
	}
	out.send(w, code)
}

func (f *file) send(w http.ResponseWriter, code int) {
	header := w.Header()
	header.Set("Content-Type", f.kind)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-cache")
	if f.name != "" {
		header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": f.name}))
	} else if f.kind == "image/png" || f.kind == "image/jpeg" {
		header.Set("Cache-Control", "private, max-age=3600")
	}
	w.WriteHeader(code)
	_, _ = w.Write(f.content) // it fails only when the client has gone
}

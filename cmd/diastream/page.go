package main

import (
	"context"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/web"
	"github.com/diastream/diastream/internal/worker"
)

// serveHTTP serves some routes, and the page on all others, until the server is closed.
func serveHTTP(listener net.Listener, routes *http.ServeMux, page http.Handler) *http.Server {
	routes.Handle("/", page)
	server := &http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}
	go func() { _ = server.Serve(listener) }()
	return server
}

// groupPage returns the page of a worker's whole group, and what stops it.
func groupPage(ctx context.Context, config worker.Config, store *cache.Store, formats []alerts.Format) (http.Handler, func(), error) {
	client, err := broker.Connect(config.Kafka)
	if err != nil {
		return nil, nil, err
	}
	stream := web.Stream{Kafka: client, Names: config.Topics.Names, Log: config.Log}
	if !slices.Contains(formats, alerts.Avro) {
		stream.AlertTopic = stream.Names.Alerts() + "-json"
	}
	ctx, cancel := context.WithCancel(ctx)
	return web.NewNight("The night", store).Follow(ctx, stream), func() { cancel(); client.Close() }, nil
}

// Package webhook posts triggers to a URL, signed as the Standard Webhooks specification says.
// Posting never holds up the caller.
package webhook

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/diastream/diastream/internal/retry"
)

// Outcome is how a message ended.
type Outcome string

// The outcomes.
const (
	Delivered Outcome = "delivered"
	Failed    Outcome = "failed"  // refused, or not taken in time
	Dropped   Outcome = "dropped" // the queue was full or closed
)

// Config describes a webhook. URL and Secret are required.
type Config struct {
	URL string
	// Secret is the signing key as it is, or in base 64 after whsec_.
	Secret string
	// Patience is how long a message is tried for, from when it is sent. The default is an hour.
	Patience time.Duration
	// Queue is how many messages may wait. The default is 1,024.
	Queue int
	Log   *slog.Logger
	// Ended, unless nil, is told of each message's outcome.
	Ended func(Outcome)
}

const attemptTimeout = 10 * time.Second

// Sender posts messages one at a time, in order. It is safe for concurrent use.
type Sender struct {
	config Config
	key    []byte
	client *http.Client
	cancel context.CancelFunc
	done   chan struct{}

	mu     sync.Mutex
	queue  chan message
	closed bool
}

type message struct {
	body     []byte
	deadline time.Time
}

// New starts a sender. Its errors and logs never quote the URL, which may hold a token.
func New(c Config) (*Sender, error) {
	if u, err := url.Parse(c.URL); err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("the webhook's URL must be like https://HOST/PATH")
	}
	key := []byte(c.Secret)
	if encoded, ok := strings.CutPrefix(c.Secret, "whsec_"); ok {
		var err error
		if key, err = base64.StdEncoding.DecodeString(encoded); err != nil {
			return nil, errors.New("a webhook secret that begins with whsec_ must go on in base 64")
		}
	}
	if len(key) == 0 {
		return nil, errors.New("the webhook needs a secret to sign with")
	}
	c.Patience, c.Log = cmp.Or(c.Patience, time.Hour), cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	ctx, cancel := context.WithCancel(context.Background())
	s := &Sender{
		config: c, key: key, cancel: cancel, done: make(chan struct{}), queue: make(chan message, cmp.Or(c.Queue, 1024)),
		// A redirect would turn the POST into a GET, or take the trigger to another host.
		client: &http.Client{Timeout: attemptTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }},
	}
	go s.run(ctx)
	return s, nil
}

// Send queues a JSON message, which must not change afterwards. A nil Sender ignores it.
func (s *Sender) Send(body []byte) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || len(s.queue) == cap(s.queue) {
		s.end(Dropped, errors.New("its queue is full or closed"))
		return
	}
	s.queue <- message{body, time.Now().Add(s.config.Patience)}
}

// Close gives the waiting messages a last while, and then stops. A nil Sender ignores it.
func (s *Sender) Close(grace time.Duration) {
	if s == nil {
		return
	}
	s.mu.Lock()
	if !s.closed {
		s.closed = true
		close(s.queue)
	}
	s.mu.Unlock()
	defer time.AfterFunc(grace, s.cancel).Stop()
	<-s.done
	s.cancel()
}

func (s *Sender) run(ctx context.Context) {
	defer close(s.done)
	for m := range s.queue {
		if err := s.deliver(ctx, m); err != nil {
			s.end(Failed, err)
		} else {
			s.end(Delivered, nil)
		}
	}
}

func (s *Sender) end(outcome Outcome, cause error) {
	if cause != nil {
		s.config.Log.Warn("a trigger did not reach the webhook", "cause", cause)
	}
	if s.config.Ended != nil {
		s.config.Ended(outcome)
	}
}

// refusal is an answer that trying again will not change.
type refusal struct{ error }

func (s *Sender) deliver(ctx context.Context, m message) error {
	ctx, cancel := context.WithDeadline(ctx, m.deadline)
	defer cancel()
	var last error
	err := retry.Do(ctx, func() error {
		err := s.post(ctx, m.body)
		if err != nil && !errors.Is(err, ctx.Err()) {
			if last == nil && !errors.As(err, new(refusal)) {
				s.config.Log.Warn("the webhook is not taking triggers; trying again", "cause", err)
			}
			last = err
		}
		return err
	}, func(err error) bool { return !errors.As(err, new(refusal)) })
	if err != nil {
		return cmp.Or(last, errors.New("time ran out before it answered"))
	}
	return nil
}

func (s *Sender) post(ctx context.Context, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.config.URL, bytes.NewReader(body))
	if err != nil {
		return refusal{errors.New("its URL is malformed")}
	}
	// A replayed trigger is the same bytes, so the receiver can tell repeats by this.
	digest := sha256.Sum256(body)
	id, now := fmt.Sprintf("msg_%x", digest[:12]), strconv.FormatInt(time.Now().Unix(), 10)
	request.Header = http.Header{
		"Content-Type": {"application/json"}, "User-Agent": {"diastream"},
		"Webhook-Id": {id}, "Webhook-Timestamp": {now}, "Webhook-Signature": {sign(s.key, id, now, body)},
	}
	response, err := s.client.Do(request)
	if err != nil {
		return cmp.Or(errors.Unwrap(err), err) // without the URL
	}
	_, _ = io.CopyN(io.Discard, response.Body, 64<<10)
	response.Body.Close()
	err = fmt.Errorf("it answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	switch code := response.StatusCode; {
	case code < 300:
		return nil
	case code < 500 && code != http.StatusRequestTimeout && code != http.StatusTooManyRequests:
		return refusal{err}
	}
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	select {
	case <-time.After(time.Duration(min(max(seconds, 0), 300)) * time.Second):
	case <-ctx.Done():
	}
	return err
}

func sign(key []byte, id, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, key)
	fmt.Fprintf(mac, "%s.%s.%s", id, timestamp, body)
	return "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

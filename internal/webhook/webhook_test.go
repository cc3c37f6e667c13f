package webhook

import (
	"bytes"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"
)

// harness is a sender to a local server.
type harness struct {
	*Sender
	server   *httptest.Server
	outcomes chan Outcome
	log      bytes.Buffer
}

func start(t *testing.T, c Config, handler http.HandlerFunc) *harness {
	h := &harness{server: httptest.NewServer(handler), outcomes: make(chan Outcome, 100)}
	t.Cleanup(h.server.Close)
	c.URL, c.Secret, c.Log = h.server.URL+"/token123", "key", slog.New(slog.NewTextHandler(&h.log, nil))
	c.Ended = func(o Outcome) { h.outcomes <- o }
	var err error
	if h.Sender, err = New(c); err != nil {
		t.Fatal(err)
	}
	return h
}

func (h *harness) finish(grace time.Duration) (outcomes []Outcome) {
	h.Close(grace)
	for len(h.outcomes) > 0 {
		outcomes = append(outcomes, <-h.outcomes)
	}
	return outcomes
}

func TestSignatureIsThatOfOpenSSL(t *testing.T) {
	// printf 'msg_1.1700000000.{}' | openssl dgst -sha256 -hmac key -binary | base64
	const want = "v1,XaXLFEFQ69Q4+demDWPEv5ydXczDW2mM5crCUEFcFBA="
	for _, secret := range []string{"key", "whsec_a2V5"} {
		s, err := New(Config{URL: "http://127.0.0.1/never-posted-to", Secret: secret})
		if err != nil {
			t.Fatal(err)
		}
		if s.Close(0); sign(s.key, "msg_1", "1700000000", []byte("{}")) != want {
			t.Errorf("%s signs wrongly", secret)
		}
	}
}

func TestRetriesInOrderAndGivesUpOnRefusals(t *testing.T) {
	answers := []int{503, 429, 200, 400, 307, 204}
	var bodies, ids []string
	h := start(t, Config{}, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		id := r.Header.Get("Webhook-Id")
		if r.Header.Get("Webhook-Signature") != sign([]byte("key"), id, r.Header.Get("Webhook-Timestamp"), body) {
			t.Error("a post is not signed")
		}
		bodies, ids = append(bodies, string(body)), append(ids, id)
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(answers[min(len(bodies), len(answers))-1])
	})
	for _, body := range []string{"1", "2", "3", "4"} {
		h.Send([]byte(body))
	}
	outcomes := h.finish(time.Minute)
	if !slices.Equal(outcomes, []Outcome{Delivered, Failed, Failed, Delivered}) || strings.Join(bodies, "") != "111234" || ids[0] != ids[2] || ids[0] == ids[3] {
		t.Errorf("%v after posts of %v as %v", outcomes, bodies, ids)
	}
}

func TestAHungServerHoldsNothingUp(t *testing.T) {
	reached, release := make(chan bool, 10), make(chan bool)
	h := start(t, Config{Queue: 2}, func(http.ResponseWriter, *http.Request) { reached <- true; <-release })
	defer close(release)
	h.Send([]byte("held"))
	<-reached
	for range 3 {
		h.Send([]byte("more"))
	}
	if outcomes := h.finish(0); !slices.Equal(outcomes, []Outcome{Dropped, Failed, Failed, Failed}) {
		t.Errorf("%v", outcomes)
	}
	if h.Send(nil); <-h.outcomes != Dropped {
		t.Error("a closed sender took a message")
	}
}

func TestPatienceEndsAndLogsSpareTheURL(t *testing.T) {
	h := start(t, Config{Patience: 150 * time.Millisecond}, func(w http.ResponseWriter, _ *http.Request) {
		if connection, _, err := http.NewResponseController(w).Hijack(); err == nil {
			connection.Close()
		}
	})
	h.Send([]byte("1"))
	if outcomes, log := h.finish(time.Minute), h.log.String(); !slices.Equal(outcomes, []Outcome{Failed}) || log == "" || strings.Contains(log, "token123") {
		t.Errorf("%v, with the log %s", outcomes, log)
	}
}

func TestBadConfigurations(t *testing.T) {
	for _, c := range []Config{{URL: "127.0.0.1/x", Secret: "k"}, {URL: "http://127.0.0.1"}, {URL: "http://127.0.0.1", Secret: "whsec_!"}} {
		if _, err := New(c); err == nil {
			t.Errorf("%+v was accepted", c)
		}
	}
}

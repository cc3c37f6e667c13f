//go:build integration

package web

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/diastream/diastream/internal/status"
)

func TestPageThroughEmptinessFailureAndOutage(t *testing.T) {
	n := NewNight("Tonight", nil)
	var away atomic.Bool
	handler := n.Handler()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if away.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	b := Open(t, server.URL)
	b.AwaitText("No exposures yet")
	b.Look("empty")

	const name = `<b id="markup">M31</b> & "more".fits`
	n.AddFailure(&status.DeadLetter{Delivery: "0-1", File: name, Cause: status.NoReference, Error: "no reference serves " + name, Failed: time.Now()})
	b.AwaitText(name)
	b.Await("!document.getElementById('markup')")
	away.Store(true)
	b.AwaitText("Lost contact")
	b.AwaitText(name)
	b.Look("offline")
	away.Store(false)
	b.Await("document.getElementById('trouble').hidden")

	for _, hash := range []string{"#/object/nonsense", "#/exposure/none", "#/nowhere"} {
		b.Go("#/alerts")
		b.AwaitText("No alerts")
		b.Go(hash)
		b.AwaitText("Not found")
	}
}

func TestPageFiltersAndPagesAfter100000Alerts(t *testing.T) {
	server := httptest.NewServer(sampleNight(t, 1000).Handler())
	t.Cleanup(server.Close)
	b := Open(t, server.URL)
	b.AwaitText("100,000")
	b.Click("nav a[href='#/alerts']")
	b.AwaitText("100,000 alerts")
	b.Await("document.querySelectorAll('.alert').length === 48")
	run(b, chromedp.SendKeys(chromedp.CSS("input[name=min_snr]"), "95"))
	b.AwaitText("10,000 matching alerts")
	run(b, chromedp.SendKeys(chromedp.CSS("select[name=sign]"), "f"))
	b.AwaitText("5,000 matching alerts")
	b.Click(".pager a")
	b.AwaitText("First page")
	b.Await("document.querySelector('.alert').innerText.includes('990.fits') && !document.querySelector('.alert .brighter')")
}

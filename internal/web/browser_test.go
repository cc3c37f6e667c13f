//go:build integration

package web

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// Browser is a tab of headless Chromium. The test fails if a script throws, if the page's policy
// is violated, or if anything is asked of another origin.
type Browser struct {
	t   *testing.T
	ctx context.Context
}

// Open shows a page. Screenshots go to the folder DIASTREAM_SCREENSHOTS, if that is set.
func Open(t *testing.T, url string) *Browser {
	t.Helper()
	path, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not on the PATH")
	}
	// No name resolves, so the browser's own services stay off the network too.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	var mu sync.Mutex
	var faults []string
	ctx, closeTab := chromedp.NewContext(ctx, chromedp.WithListener(func(event any) {
		mu.Lock()
		defer mu.Unlock()
		if fault := faultOf(event, url); fault != "" {
			faults = append(faults, fault)
		}
	}))
	t.Cleanup(func() {
		_ = chromedp.Cancel(ctx)
		closeTab()
		stop()
		mu.Lock()
		defer mu.Unlock()
		for _, fault := range faults {
			t.Error(fault)
		}
	})
	b := &Browser{t, ctx}
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	run(b, chromedp.Steps(chromedp.EmulateViewport(1360, 900), chromedp.Navigate(url)))
	return b
}

func faultOf(event any, origin string) string {
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		return fmt.Sprintf("%+v", e.ExceptionDetails.Exception)
	case *log.EventEntryAdded:
		if e.Entry.Source == log.EntrySourceSecurity {
			return e.Entry.Text
		}
	case *network.EventRequestWillBeSent:
		if url := e.Request.URL; !strings.HasPrefix(url, origin) && !strings.HasPrefix(url, "data:") {
			return "the page asked for " + url
		}
	}
	return ""
}

// run's limit is there only to end a test that hangs.
func run[T any](b *Browser, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, 2*time.Minute)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

// Await waits until a JavaScript expression is true.
func (b *Browser) Await(format string, args ...any) {
	b.t.Helper()
	expression := fmt.Sprintf(format, args...)
	for deadline := time.Now().Add(time.Minute); !run(b, chromedp.Evaluate[bool]("Boolean("+expression+")")); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			shown := run(b, chromedp.Evaluate[string]("document.body.innerText"))
			b.t.Fatalf("never true: %s\nThe page shows:\n%s", expression, shown)
		}
	}
}

// AwaitText waits until the page shows some text.
func (b *Browser) AwaitText(text string) {
	b.t.Helper()
	b.Await("document.body.innerText.includes(%q)", text)
}

// Click clicks the first element that a selector finds, once there is one.
func (b *Browser) Click(selector string) {
	b.t.Helper()
	b.Await("document.querySelector(%q)?.dispatchEvent(new MouseEvent('click', {bubbles: true}))", selector)
}

// Drag drags the pointer along a row of the screen.
func (b *Browser) Drag(from, to, y float64) {
	b.t.Helper()
	run(b, chromedp.DragAndDropXY(from, y, to, y))
}

// Go moves to another view.
func (b *Browser) Go(hash string) {
	b.t.Helper()
	b.Await("location.hash = %q", hash)
}

// Look checks that the view has its pictures, and fits both a phone and a desktop.
func (b *Browser) Look(name string) {
	b.t.Helper()
	for _, width := range []int64{390, 1360} {
		run(b, chromedp.EmulateViewport(width, 900))
		b.Await("[...document.images].every((i) => (i.loading = 'eager') && i.complete && i.naturalWidth > 0)")
		b.Await("[...document.querySelectorAll('.chart')].every((c) => c.firstChild?.clientWidth === c.clientWidth)")
		b.Await("document.documentElement.scrollWidth <= %d && !/undefined|NaN|null|\\[object/.test(document.body.innerText)", width)
		if folder := os.Getenv("DIASTREAM_SCREENSHOTS"); folder != "" {
			picture := run(b, chromedp.FullScreenshot(100))
			if err := os.WriteFile(filepath.Join(folder, fmt.Sprintf("%s-%d.png", name, width)), picture, 0o666); err != nil {
				b.t.Fatal(err)
			}
		}
	}
}

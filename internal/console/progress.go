package console

import (
	"time"

	"github.com/schollz/progressbar/v3"
)

// Progress is a bar that shows only at a terminal.
type Progress struct{ c *Console }

// Progress starts a bar of total steps, or a spinner if total is negative. A console shows one at a time.
func (c *Console) Progress(label string, total int) Progress {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.terminal && !c.quiet && total != 0 {
		c.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(c.err),
			progressbar.OptionSetDescription(label),
			progressbar.OptionSetWidth(30),
			progressbar.OptionShowCount(),
			progressbar.OptionThrottle(50*time.Millisecond),
			progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionClearOnFinish())
	}
	return Progress{c}
}

// Step counts one step as done.
func (p Progress) Step() {
	p.c.mu.Lock()
	defer p.c.mu.Unlock()
	if p.c.bar != nil {
		_ = p.c.bar.Add(1)
	}
}

// Set says how many steps are done, of a total that may have changed.
func (p Progress) Set(done, total int) {
	p.c.mu.Lock()
	defer p.c.mu.Unlock()
	if p.c.bar != nil {
		p.c.bar.ChangeMax(total)
		_ = p.c.bar.Set(done)
	}
}

// Done removes the bar. Call it before printing results; calling it again does nothing.
func (p Progress) Done() {
	p.c.mu.Lock()
	defer p.c.mu.Unlock()
	if p.c.bar != nil {
		_ = p.c.bar.Clear()
		p.c.bar = nil
	}
}

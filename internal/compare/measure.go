//go:build linux || darwin

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"syscall"
	"time"

	"github.com/diastream/diastream/internal/robust"
)

// cost is what one run took.
type cost struct {
	seconds, megabytes float64
	stages             map[string]float64 // seconds, where the program tells them
	output             []byte
}

// run times a whole process. Its peak memory counts this process's at the time, so that must stay small.
func run(command *exec.Cmd) (cost, error) {
	var stdout, stderr bytes.Buffer
	command.Stdout, command.Stderr = &stdout, &stderr
	start := time.Now()
	if err := command.Run(); err != nil {
		return cost{}, fmt.Errorf("%s: %w: %s", command, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return cost{seconds: time.Since(start).Seconds(), megabytes: peakMegabytes(command.ProcessState), output: stdout.Bytes()}, nil
}

func peakMegabytes(state *os.ProcessState) float64 {
	usage, ok := state.SysUsage().(*syscall.Rusage)
	switch {
	case !ok:
		return 0
	case runtime.GOOS == "darwin":
		return float64(usage.Maxrss) / 1e6
	}
	return float64(usage.Maxrss) * 1024 / 1e6
}

// trial is something to time.
type trial struct {
	name  string
	runs  int
	once  func(context.Context) (cost, error)
	costs []cost
}

// interleave gives the trials their runs in turn, so that a busy spell slows all of them.
func interleave(ctx context.Context, trials ...*trial) error {
	for round, more := 0, true; more; round++ {
		more = false
		for _, t := range trials {
			if round >= t.runs {
				continue
			}
			more = true
			syscall.Sync() // or one run pays for writing out another's files
			c, err := t.once(ctx)
			if err != nil {
				return err
			}
			t.costs = append(t.costs, c)
		}
	}
	return nil
}

func (t *trial) median(of func(cost) float64) float64 {
	values := make([]float64, len(t.costs))
	for i, c := range t.costs {
		values[i] = of(c)
	}
	return robust.Median(values)
}

func (t *trial) seconds() float64   { return t.median(func(c cost) float64 { return c.seconds }) }
func (t *trial) megabytes() float64 { return t.median(func(c cost) float64 { return c.megabytes }) }

// subtract is the trial of `diastream subtract` on so many cores, or on all if that is 0.
func (b *bench) subtract(name, science, reference string, cores int) *trial {
	return &trial{name: name, runs: b.Runs, once: func(ctx context.Context) (cost, error) {
		out := b.path("result")
		if err := os.RemoveAll(out); err != nil {
			return cost{}, err
		}
		command := exec.CommandContext(ctx, b.binary, "subtract", science, reference, "--out", out)
		command.Env = withCores(cores)
		c, err := run(command)
		if err != nil {
			return c, err
		}
		text, err := os.ReadFile(filepath.Join(out, "fit.json"))
		if err != nil {
			return c, err
		}
		report, err := parseReport(text)
		c.stages = report.Seconds
		return c, err
	}}
}

func withCores(cores int) []string {
	if cores == 0 {
		return os.Environ()
	}
	return append(os.Environ(), "GOMAXPROCS="+strconv.Itoa(cores))
}

// report is the part that fit.json and a status message share.
type report struct {
	Alerts  int
	Fault   string
	Latency float64
	Seconds map[string]float64
}

// parseReport refuses a run that found nothing, since that would be quick for the wrong reason.
func parseReport(text []byte) (report, error) {
	var r report
	if err := json.Unmarshal(text, &r); err != nil {
		return r, fmt.Errorf("reading %.80q: %w", text, err)
	}
	if r.Fault != "" || r.Alerts == 0 {
		return r, fmt.Errorf("the subtraction raised %d alerts, with fault %q", r.Alerts, r.Fault)
	}
	return r, nil
}

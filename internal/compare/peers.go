//go:build linux || darwin

package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
)

//go:embed sfft_subtract.py
var sfftScript string

// saturation is below that of the scenes, for the peers, which must be told.
const saturation = "49000"

// peers prints the times for a survey quadrant, and where they go.
func (b *bench) peers(ctx context.Context) (err error) {
	aligned, err := b.simulate(ctx, b.Aligned, "quadrant", "--aligned", "--changes", "500")
	if err != nil {
		return err
	}
	unaligned, err := b.simulate(ctx, b.Unaligned, "quadrant", "--changes", "500")
	if err != nil {
		return err
	}
	all, err := b.startWorker(ctx, unaligned, 0)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, all.stop()) }()
	one, err := b.startWorker(ctx, unaligned, 1)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, one.stop()) }()
	cold, err := b.startWorker(ctx, unaligned, 0, "--reference-memory", "1MiB")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, cold.stop()) }()

	whole := b.subtract("`diastream subtract`", aligned.science(), aligned.reference(), 0)
	stream, single := all.trial("Stream, not aligned", unaligned.science(), false), one.trial("Stream, one core", unaligned.science(), false)
	hotpants := b.hotpants(aligned)
	trials := []*trial{hotpants, b.sfft(ctx, aligned), whole, b.subtract("`diastream subtract`, one core", aligned.science(), aligned.reference(), 1)}
	rice := all.trial("Stream, Rice-compressed", unaligned.science(), true)
	if onPath("fpack") {
		packed, err := compress(ctx, aligned.science(), b.path("science.fits.fz"))
		if err != nil {
			return err
		}
		trials = append(trials, b.subtract("`diastream subtract`, Rice-compressed science", packed, aligned.reference(), 0))
	} else {
		rice.runs = 0
	}
	trials = append(trials, stream, single, rice, cold.trial("Stream, reference not in memory", unaligned.science(), false))
	if err := interleave(ctx, trials...); err != nil {
		return err
	}
	printTimes(trials, hotpants)
	printStages(whole, stream, single)
	return nil
}

func onPath(program string) bool {
	_, err := exec.LookPath(program)
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s is not on the PATH, so its rows are left out\n", program)
	}
	return err == nil
}

func (b *bench) hotpants(s scene) *trial {
	t := &trial{name: "HOTPANTS, subtraction alone", once: func(ctx context.Context) (cost, error) {
		return run(exec.CommandContext(ctx, "hotpants", "-inim", s.science(), "-tmplim", s.reference(), "-outim", b.path("hotpants.fits"),
			"-c", "t", "-n", "i", "-tu", saturation, "-iu", saturation, "-v", "0"))
	}}
	if onPath("hotpants") {
		t.runs = min(b.Runs, 3)
	}
	return t
}

func (b *bench) sfft(ctx context.Context, s scene) *trial {
	t := &trial{name: "SFFT on the CPU, in quarters, subtraction alone", once: func(ctx context.Context) (cost, error) {
		c, err := run(exec.CommandContext(ctx, b.Python, "-c", sfftScript, s.science(), s.reference(), b.folder, saturation))
		if err != nil {
			return c, err
		}
		lines := strings.Fields(string(c.output))
		c.seconds, err = strconv.ParseFloat(lines[len(lines)-1], 64)
		return c, err
	}}
	if _, err := run(exec.CommandContext(ctx, b.Python, "-c", "import sfft")); err != nil {
		fmt.Fprintf(os.Stderr, "%s cannot import sfft (pip install sfft), so its row is left out\n", b.Python)
	} else {
		t.runs = 1
	}
	return t
}

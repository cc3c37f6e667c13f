//go:build linux || darwin

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
)

// warmUps is how many exposures a worker gets before it is timed: to load its reference, and to
// fill its pool of planes.
const warmUps = 2

// worker is a running `diastream serve`, on its embedded broker and store.
type worker struct {
	*bench
	data      string
	process   *exec.Cmd
	submitted int
}

func (b *bench) startWorker(ctx context.Context, s scene, cores int, flags ...string) (*worker, error) {
	data, err := os.MkdirTemp(b.folder, "data-")
	if err != nil {
		return nil, err
	}
	w := &worker{bench: b, data: data}
	if _, err := run(exec.CommandContext(ctx, b.binary, "reference", "add", s.reference(), "--data", w.data)); err != nil {
		return nil, err
	}
	w.process = exec.CommandContext(ctx, b.binary, append([]string{"serve", "--data", w.data, "--allow-folder", b.folder}, flags...)...)
	w.process.Env = withCores(cores)
	if err := w.process.Start(); err != nil {
		return nil, err
	}
	for range warmUps {
		if _, err := w.submit(ctx, s.science(), false); err != nil {
			return nil, errors.Join(err, w.stop())
		}
	}
	return w, nil
}

func (w *worker) stop() error {
	return errors.Join(w.process.Process.Signal(syscall.SIGTERM), w.process.Wait())
}

func (w *worker) trial(name, science string, rice bool) *trial {
	return &trial{name: name, runs: w.Runs, once: func(ctx context.Context) (cost, error) { return w.submit(ctx, science, rice) }}
}

// submit sends the science as a later exposure than any before, so that it is no replay. The cost is
// from the message's publication to the acknowledgement of the last alert.
func (w *worker) submit(ctx context.Context, science string, rice bool) (c cost, err error) {
	w.submitted++
	path := w.path("exposure.fits")
	if err := copyWithDate(path, science, 62000+float64(w.submitted)); err != nil {
		return c, err
	}
	if rice {
		if path, err = compress(ctx, path, path+".fz"); err != nil {
			return c, err
		}
	}
	syscall.Sync()
	if c, err = run(exec.CommandContext(ctx, w.binary, "submit", "--wait", "--json", "--data", w.data, path)); err != nil {
		return c, err
	}
	report, err := parseReport(c.output)
	return cost{seconds: report.Latency, stages: report.Seconds}, err
}

// copyWithDate copies a FITS file, with another value in its MJD-OBS card.
func copyWithDate(to, from string, mjd float64) (err error) {
	const cardLength, headerLength = 80, 4 * 2880
	src, err := os.Open(from)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, src.Close()) }()
	header := make([]byte, headerLength)
	if _, err := io.ReadFull(src, header); err != nil {
		return err
	}
	at := bytes.Index(header, []byte("MJD-OBS ="))
	if at < 0 || at%cardLength != 0 {
		return fmt.Errorf("%s has no MJD-OBS card", from)
	}
	copy(header[at:], fmt.Sprintf("%-80s", fmt.Sprintf("MJD-OBS = %20.6f", mjd)))
	dst, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(dst, io.MultiReader(bytes.NewReader(header), src))
	return errors.Join(err, dst.Close())
}

// compress writes a file with Rice tiles, as fpack does by default, and returns its path.
func compress(ctx context.Context, from, to string) (string, error) {
	if err := os.RemoveAll(to); err != nil {
		return "", err
	}
	_, err := run(exec.CommandContext(ctx, "fpack", "-O", to, from))
	return to, err
}

package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/camera"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/retry"
	"github.com/diastream/diastream/internal/submit"
)

// watchFlags say how to follow a camera's folder.
type watchFlags struct {
	Watch   string        `help:"Submit each file that appears in this folder or below it, until stopped. Those sent are listed under --data, so a restart sends only the others." placeholder:"DIR" setting:"-"`
	Match   []string      `help:"Names to submit, such as 'sci_*.fits'. By default all FITS files." placeholder:"PATTERN"`
	Ignore  []string      `help:"Names to leave, such as 'bias*,flat*'." placeholder:"PATTERN"`
	Settle  time.Duration `help:"How long a file must stay unchanged before it is taken as written." default:"500ms"`
	NewOnly bool          `help:"Leave the files that are there at the start."`
}

func (c *submitCmd) follow(ctx context.Context, con *console.Console, options submit.Options) error {
	folder, err := filepath.Abs(c.Watch)
	if err != nil {
		return err
	}
	watcher := camera.Watcher{
		Folder: folder, Match: c.Match, Ignore: c.Ignore, Settle: c.Settle, NewOnly: c.NewOnly,
		Ledger: filepath.Join(c.Data, "submitted", fmt.Sprintf("%.8x", sha256.Sum256(fmt.Appendln(nil, folder, c.Kafka, c.TopicPrefix)))),
		Warn:   func(err error) { con.Warnf("%v", err) },
	}
	con.Notef("Watching %s", c.Watch)
	err = watcher.Run(ctx, func(path string) error { return c.sendWatched(ctx, con, path, options) })
	if errors.Is(err, context.Canceled) { // the only way to stop it
		return nil
	}
	return err
}

// sendWatched waits out the broker's absence. It connects anew for each file, since the worker that
// runs an embedded broker may come and go.
func (c *submitCmd) sendWatched(ctx context.Context, con *console.Console, path string, options submit.Options) error {
	exposures, err := submit.Describe(path, options)
	if err != nil {
		return fmt.Errorf("%w until it changes: %w", camera.ErrSkip, err)
	}
	send := func(client *broker.Client) error { return c.sendAll(ctx, con, client, exposures) }
	warned := false
	err = retry.Do(ctx, func() error { return c.withBroker(ctx, send) }, func(err error) bool {
		if broker.Away(err) && !warned {
			con.Warnf("%v; trying until it is back", err)
			warned = true
		}
		return broker.Away(err)
	})
	if errors.Is(err, fs.ErrNotExist) { // the camera moved it
		return fmt.Errorf("%w: %w", camera.ErrSkip, err)
	}
	return err
}

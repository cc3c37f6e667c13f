package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/url"
	"path/filepath"
	"slices"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/status"
)

type alertsCmd struct {
	Follow   bool     `short:"f" help:"Go on waiting for new alerts." setting:"-"`
	New      bool     `help:"Follow, and leave out those already published." setting:"-"`
	Limit    int      `help:"Stop after so many." placeholder:"N" setting:"-"`
	Object   []string `help:"Only those of these objects." placeholder:"NAME" setting:"-"`
	MinSNR   float64  `name:"min-snr" help:"Only those of at least this |S/N|." placeholder:"X" setting:"-"`
	Save     string   `help:"Also save each alert in this folder: its Avro packet and its three cutouts." placeholder:"DIR" setting:"-"`
	Triggers bool     `help:"Read the triggers instead, as JSON." setting:"-" xor:"topic"`
	Status   bool     `help:"Read the exposures' status messages instead, as JSON." setting:"-" xor:"topic"`
	brokerFlags
}

func (c *alertsCmd) Help() string {
	return `It joins no consumer group, so it takes nothing from other readers. An alert that a crash made a worker publish twice is shown once.

Examples:
  diastream alerts --follow --min-snr 10
  diastream alerts --json --kafka kafka1:9092 > alerts.jsonl`
}

// errEnough ends the reading at --limit.
var errEnough = errors.New("enough")

func (c *alertsCmd) Run(ctx context.Context, con *console.Console) error {
	if (c.Triggers || c.Status) && (c.Save != "" || c.MinSNR != 0) || c.Status && len(c.Object) > 0 {
		return usagef("--save, --min-snr and --object are for alerts, and only the last also for triggers")
	}
	r := &alertReader{alertsCmd: c, con: con}
	options := broker.ReadOptions{Follow: c.Follow || c.New, NewOnly: c.New}
	topic, handle := c.topics().Alerts(), r.alert
	if c.Triggers {
		topic, handle = c.topics().Triggers(), r.trigger
	} else if c.Status {
		topic, handle = c.topics().Status(), r.status
	}
	read := func(client *broker.Client) error { return client.Read(ctx, topic, options, handle) }

	var err error
	if options.Follow {
		err = c.withLastingBroker(ctx, con, read)
	} else if err = c.mustExist("kafka"); err == nil || !c.embedded() {
		err = c.withBroker(ctx, read)
	}
	if errors.Is(err, errEnough) || options.Follow && errors.Is(err, context.Canceled) {
		return nil
	}
	if err == nil && r.shown == 0 {
		con.Notef("Nothing to show in topic %s.", topic)
	}
	return err
}

type alertReader struct {
	*alertsCmd
	con   *console.Console
	shown int
	// seen and seenBefore are two generations, so that following takes bounded memory.
	seen, seenBefore map[string]bool
}

func (r *alertReader) repeated(id string) bool {
	if r.seen[id] || r.seenBefore[id] {
		return true
	}
	if r.seen == nil || len(r.seen) == 1<<20 {
		r.seen, r.seenBefore = map[string]bool{}, r.seen
	}
	r.seen[id] = true
	return false
}

func (r *alertReader) wanted(record broker.Record) bool {
	return len(r.Object) == 0 || slices.Contains(r.Object, string(record.Key))
}

// count follows each thing shown.
func (r *alertReader) count(err error) error {
	if r.shown++; err == nil && r.shown == r.Limit {
		return errEnough
	}
	return err
}

func (r *alertReader) unreadable(record broker.Record, err error) error {
	r.con.Warnf("%s, partition %d, offset %d: %v", record.Topic, record.Partition, record.Offset, err)
	return nil
}

func (r *alertReader) trigger(record broker.Record) error {
	if !json.Valid(record.Value) {
		return r.unreadable(record, errors.New("not JSON"))
	}
	if !r.wanted(record) || r.repeated(string(record.Value)) {
		return nil
	}
	return r.count(json.NewEncoder(r.con.Out).Encode(json.RawMessage(record.Value)))
}

func (r *alertReader) status(record broker.Record) error {
	s, err := status.Parse(record.Value)
	if err != nil {
		return r.unreadable(record, err)
	}
	if s.View = nil; r.repeated(s.Delivery + " " + s.ExposureID) {
		return nil
	}
	return r.count(json.NewEncoder(r.con.Out).Encode(s))
}

func (r *alertReader) alert(record broker.Record) error {
	if !r.wanted(record) {
		return nil
	}
	a, err := alerts.Decode(record.Value)
	if err != nil {
		return r.unreadable(record, err)
	}
	if math.Abs(a.SNR) < r.MinSNR || r.repeated(a.AlertID) {
		return nil
	}
	if r.Save != "" {
		if err := saveAlert(r.Save, a, record.Value); err != nil {
			return err
		}
	}
	if r.con.JSON {
		return r.count(r.con.Result(a, nil))
	}
	// The widths are fixed, since rows are printed as they come.
	const row = "%-12s  %12s  %8s  %8s  %10s  %10s  %10s  %7s  %6s  %4s  %s\n"
	if r.shown == 0 {
		fmt.Fprintf(r.con.Out, row, "OBJECT", "MJD", "X", "Y", "RA", "DEC", "FLUX", "S/N", "MAG", "REL.", "FILE")
	}
	_, err = fmt.Fprintf(r.con.Out, row, console.Line(a.ObjectID), optional("%.5f", a.MJD), optional("%.2f", &a.X), optional("%.2f", &a.Y),
		optional("%.5f", a.RA), optional("%+.5f", a.Dec), optional("%+.5g", &a.Flux), optional("%+.1f", &a.SNR),
		optional("%.2f", a.Mag), optional("%.2f", &a.Reliability), console.Line(a.File))
	return r.count(err)
}

func optional(format string, value *float64) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprintf(format, *value)
}

func saveAlert(dir string, a *alerts.Alert, packet []byte) error {
	files := map[string][]byte{".avro": packet}
	if c := a.Cutouts; c != nil {
		files["-science.fits"], files["-reference.fits"], files["-difference.fits"] = c.Science, c.Reference, c.Difference
	}
	name := url.QueryEscape(a.ObjectID + "-" + a.AlertID) // what comes off a topic must not choose the folder
	for ending, content := range files {
		err := atomicfile.Write(filepath.Join(dir, name+ending), func(w io.Writer) error { _, err := w.Write(content); return err })
		if err != nil {
			return err
		}
	}
	return nil
}

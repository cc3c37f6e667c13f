package batch

import (
	"cmp"
	"context"
	"encoding/csv"
	"io"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/internal/text"
)

const (
	notableObjects = 8
	objectsFile    = "objects.csv"
)

// Object is a row of objects.csv. Its place is that of its strongest alert.
type Object struct {
	ID       string        `json:"object_id"`
	Target   string        `json:"target,omitempty"` // its name on the watch list
	RefX     status.Number `json:"ref_x"`
	RefY     status.Number `json:"ref_y"`
	RA       status.Number `json:"ra"`
	Dec      status.Number `json:"dec"`
	Alerts   int           `json:"alerts"`
	PeakSNR  status.Number `json:"peak_snr"`
	Triggers []string      `json:"triggers"` // their kinds
}

func (o *output) object(name string) *Object {
	if o.objects[name] == nil {
		unknown := status.Unknown()
		o.objects[name] = &Object{ID: name, RefX: unknown, RefY: unknown, RA: unknown, Dec: unknown, PeakSNR: unknown, Triggers: []string{}}
	}
	return o.objects[name]
}

func (o *Object) strength() float64 { return math.Abs(float64(o.PeakSNR)) }

func (o *Object) noteAlert(a *alerts.Alert) {
	if o.Alerts++; o.Alerts == 1 || math.Abs(a.SNR) > o.strength() {
		o.PeakSNR, o.RefX, o.RefY = status.Number(a.SNR), status.Number(a.RefX), status.Number(a.RefY)
		if a.RA != nil && a.Dec != nil {
			o.RA, o.Dec = status.Number(*a.RA), status.Number(*a.Dec)
		}
	}
}

func (o *Object) noteTrigger(kind string) {
	if !slices.Contains(o.Triggers, kind) {
		o.Triggers = append(o.Triggers, kind)
	}
}

// addWatched adds the targets, which need not have raised an alert.
func (o *output) addWatched(ctx context.Context) error {
	for stored, err := range o.store.Objects(ctx) {
		if err != nil {
			return err
		}
		if stored.Watch == "" {
			continue
		}
		object := o.object(stored.ID.Name(o.prefix))
		object.Target = stored.Watch
		if at := stored.Position; at.Grid == "" {
			object.RA, object.Dec = status.Number(at.X), status.Number(at.Y)
		} else {
			object.RefX, object.RefY = status.Number(at.X), status.Number(at.Y)
		}
	}
	return nil
}

// writeObjects writes objects.csv, and returns its rows.
func (o *output) writeObjects(ctx context.Context) ([]*Object, error) {
	if err := o.addWatched(ctx); err != nil {
		return nil, err
	}
	objects := slices.AppendSeq([]*Object{}, maps.Values(o.objects))
	slices.SortFunc(objects, func(a, b *Object) int {
		return cmp.Or(cmp.Compare(len(b.Triggers), len(a.Triggers)), cmp.Compare(min(len(b.Target), 1), min(len(a.Target), 1)),
			cmp.Compare(b.strength(), a.strength()), cmp.Compare(a.ID, b.ID))
	})
	cell := func(v status.Number, decimals int) string {
		if !v.Known() {
			return ""
		}
		return strconv.FormatFloat(float64(v), 'f', decimals, 64)
	}
	rows := [][]string{{"object_id", "target", "ref_x", "ref_y", "ra", "dec", "alerts", "peak_snr", "triggers"}}
	for _, r := range objects {
		rows = append(rows, []string{
			r.ID, text.Cell(r.Target), cell(r.RefX, 2), cell(r.RefY, 2), cell(r.RA, 7), cell(r.Dec, 7),
			strconv.Itoa(r.Alerts), cell(r.PeakSNR, 1), strings.Join(r.Triggers, " "),
		})
	}
	return objects, atomicfile.Write(filepath.Join(o.folder, objectsFile), func(w io.Writer) error { return csv.NewWriter(w).WriteAll(rows) })
}

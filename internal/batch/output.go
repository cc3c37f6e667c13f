package batch

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/atomicfile"
	"github.com/diastream/diastream/internal/inject"
	"github.com/diastream/diastream/internal/status"
	"github.com/diastream/diastream/internal/web"
)

// keptPackets is about how many alerts of a run keep their cutouts, for the report to choose from.
const keptPackets = 4000

// output is the files of a run. They take their names only at its end, so a run that does nothing
// leaves an earlier one's results alone.
type output struct {
	folder     string
	madeFolder bool
	prefix     string // of objects' names
	store      *cache.Store
	files      map[string]*atomicfile.File

	night       *web.Night
	spool       *web.Spool
	perExposure int // packets to keep
	objects     map[string]*Object
}

const (
	alertsFile    = "alerts.jsonl"
	triggersFile  = "triggers.jsonl"
	exposuresFile = "exposures.jsonl"
	failedFile    = "failed.jsonl"
	injectionFile = "injection.jsonl"
	reportFile    = "report.html"
)

func newOutput(j *Job, scratch string, store *cache.Store) (*output, error) {
	spool, err := web.NewSpool(scratch)
	if err != nil {
		return nil, err
	}
	_, err = os.Lstat(j.Out)
	o := &output{
		folder: j.Out, madeFolder: errors.Is(err, fs.ErrNotExist), prefix: cmp.Or(j.Pipeline.Alerts.Prefix, "DIA"), store: store, files: map[string]*atomicfile.File{}, objects: map[string]*Object{},
		night: web.NewNight("Report", store), spool: spool, perExposure: max(10, keptPackets/len(j.Files)),
	}
	names := []string{alertsFile, triggersFile, exposuresFile, failedFile}
	if j.Inject > 0 {
		names = append(names, injectionFile)
	}
	for _, name := range names {
		file, err := atomicfile.Create(filepath.Join(j.Out, name))
		if err != nil {
			o.close()
			return nil, err
		}
		o.files[name] = file
	}
	return o, nil
}

func (o *output) close() {
	_ = o.spool.Close()
	for _, file := range o.files {
		file.Discard()
	}
	if o.madeFolder {
		_ = os.Remove(o.folder) // which succeeds only if nothing came of the run
	}
}

// writeLine leaves an error for Commit to report, with the file's name.
func (o *output) writeLine(name string, line []byte) {
	_, _ = o.files[name].Write(bytes.TrimSpace(line))
	_ = o.files[name].WriteByte('\n')
}

// emitter returns what takes the alerts and triggers of one exposure.
func (o *output) emitter() func(alerts.Batch) error {
	kept := 0
	return func(batch alerts.Batch) error {
		var packets [][]byte // in the order of batch.Alerts
		for _, record := range batch.Records {
			switch record.Format {
			case alerts.Avro:
				packets = append(packets, record.Value)
			case alerts.JSON:
				o.writeLine(alertsFile, record.Value)
			case alerts.Triggers:
				if err := o.addTrigger(record.Value); err != nil {
					return err
				}
			}
		}
		for i, alert := range batch.Alerts {
			var reload web.Loader
			if kept++; kept <= o.perExposure {
				var err error
				if reload, err = o.spool.Keep(packets[i]); err != nil {
					return err
				}
			}
			o.night.AddAlert(alert, reload)
			o.object(alert.ObjectID).noteAlert(alert)
		}
		return nil
	}
}

func (o *output) addTrigger(message []byte) error {
	o.writeLine(triggersFile, message)
	trigger, err := o.night.AddTrigger(message)
	if err == nil {
		o.object(trigger.ObjectID).noteTrigger(trigger.Kind)
	}
	return err
}

func (o *output) addStatus(s *status.Status) error {
	message, err := json.Marshal(s)
	if err != nil {
		return err
	}
	reload, err := o.spool.Keep(message)
	if err != nil {
		return err
	}
	o.night.AddStatus(s, reload)
	plain := *s
	plain.View = nil
	return json.NewEncoder(o.files[exposuresFile]).Encode(&plain)
}

func (o *output) addFailure(letter *status.DeadLetter) error {
	o.night.AddFailure(letter)
	return json.NewEncoder(o.files[failedFile]).Encode(map[string]any{
		"version": letter.Version, "file": letter.File, "path": letter.Delivery, "cause": letter.Cause, "error": letter.Error,
	})
}

func (o *output) addInjection(file string, report *inject.Report) error {
	return json.NewEncoder(o.files[injectionFile]).Encode(struct {
		File string `json:"file"`
		*inject.Report
	}{file, report})
}

// finish names the files, and adds the light curves and the report.
func (o *output) finish(ctx context.Context, summary *Summary) (err error) {
	for _, file := range o.files {
		err = errors.Join(err, file.Commit())
	}
	if err != nil {
		return err
	}
	objects, err := o.writeObjects(ctx)
	if err != nil {
		return err
	}
	if err := o.writeCurves(ctx, objects); err != nil {
		return err
	}
	summary.Objects, summary.Notable = len(objects), objects[:min(len(objects), notableObjects)]
	summary.Report = filepath.Join(o.folder, reportFile)
	return atomicfile.Write(summary.Report, func(w io.Writer) error { return o.night.WriteReport(ctx, w) })
}

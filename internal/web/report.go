package web

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"

	"github.com/diastream/diastream/internal/console"
)

// What a report spends on each kind of content, so that it can still be mailed and opened on a phone.
const (
	alertBytes    = 8 << 20
	exposureBytes = 8 << 20
	reportRows    = 5000
)

// report holds the API's answers, by path, for a page with no server.
type report struct {
	Answers map[string]json.RawMessage `json:"answers"`
	Files   map[string]string          `json:"files"` // data URLs

	size int
	err  error
}

// WriteReport writes the night as one HTML file that needs nothing else. A large night is cut down
// to its strongest alerts and its most notable exposures, and the report says so.
func (n *Night) WriteReport(ctx context.Context, w io.Writer) error {
	r := &report{Answers: map[string]json.RawMessage{}, Files: map[string]string{}}
	all := window{limit: reportRows}
	exposures, triggers := newest(n, &n.exposures, all, nil), newest(n, &n.triggers, all, nil)
	r.answer("night", n.summarise(0), nil)
	r.answer("exposures", exposures, nil)
	r.answer("triggers", triggers, nil)
	r.answer("failures", newest(n, &n.failures, all, nil), nil)

	shown, total := r.addAlerts(ctx, n, triggers.Items)
	r.addExposures(ctx, n, exposures.Items)
	n.mu.RLock()
	s := state{Title: n.state.Title}
	n.mu.RUnlock()
	if shown < total {
		s.Note = fmt.Sprintf("This report shows %d of %s: the strongest of each object first.", shown, console.Count(total, "alert"))
	}
	r.answer("state", s, nil)
	if err := cmp.Or(r.err, ctx.Err()); err != nil {
		return err
	}
	return writePage(w, r)
}

// usable notes an error, unless it says only that something was not kept.
func (r *report) usable(err error) bool {
	if _, missing := errors.AsType[refusal](err); !missing {
		r.err = cmp.Or(r.err, err)
	}
	return err == nil
}

func (r *report) answer(path string, value any, err error) {
	if !r.usable(err) {
		return
	}
	if encoded, err := json.Marshal(value); r.usable(err) {
		r.Answers[path] = encoded
		r.size += len(encoded)
	}
}

func (r *report) attach(path string, f *file, err error) {
	if r.usable(err) {
		r.Files[path] = "data:" + strings.ReplaceAll(f.kind, " ", "") + ";base64," + base64.StdEncoding.EncodeToString(f.content)
		r.size += len(r.Files[path])
	}
}

func (r *report) addAlerts(ctx context.Context, n *Night, triggers []*triggerRow) (shown, total int) {
	limit := r.size + alertBytes
	for _, t := range triggers {
		if r.size < limit-alertBytes/2 {
			r.addObject(ctx, n, t.ObjectID)
		}
	}
	candidates := n.byMerit()
	listed := page[listedAlert]{Items: []listedAlert{}}
	for _, a := range candidates {
		if r.size > limit || r.err != nil || len(listed.Items) == reportRows {
			break
		}
		if a.reload != nil {
			picture, err := n.cutouts(ctx, a.ID)
			r.attach("alerts/"+a.ID+"/cutouts.png", picture, err)
			r.addObject(ctx, n, a.ObjectID)
			listed.Items = append(listed.Items, a)
		}
	}
	slices.SortFunc(listed.Items, func(a, b listedAlert) int { return latestFirst(a.alertRow, b.alertRow) })
	listed.Total = len(listed.Items)
	r.answer("alerts", listed, nil)
	return listed.Total, len(candidates)
}

// byMerit lists the strongest alert of every object before the second of any, so that one variable
// star does not fill a report. All the alerts of an object with a trigger count as its strongest.
func (n *Night) byMerit() []listedAlert {
	n.mu.RLock()
	defer n.mu.RUnlock()
	rows := slices.SortedFunc(slices.Values(n.alerts.rows), strongestFirst)
	var ranks [][]listedAlert
	seen := map[string]int{}
	for _, a := range rows {
		rank := seen[a.ObjectID]
		if len(n.kinds[a.ObjectID]) == 0 {
			seen[a.ObjectID]++
		}
		if rank == len(ranks) {
			ranks = append(ranks, nil)
		}
		ranks[rank] = append(ranks[rank], n.listed(a))
	}
	return slices.Concat(ranks...)
}

func (r *report) addObject(ctx context.Context, n *Night, id string) {
	path := "objects/" + url.PathEscape(id)
	if r.Answers[path] == nil {
		object, err := n.object(ctx, id)
		r.answer(path, object, err)
		table, err := n.download(ctx, id, csvDownload)
		r.attach(path+"/"+csvDownload, table, err)
	}
}

// addExposures gives the room first to bad subtractions and to those that raised triggers.
func (r *report) addExposures(ctx context.Context, n *Night, exposures []*exposureRow) {
	limit := r.size + exposureBytes
	for _, e := range slices.SortedStableFunc(slices.Values(exposures), func(a, b *exposureRow) int {
		return cmp.Or(cmp.Compare(b.Fault, a.Fault), cmp.Compare(b.Triggers, a.Triggers), cmp.Compare(b.Alerts, a.Alerts))
	}) {
		if r.size > limit || r.err != nil {
			return
		}
		path := "exposures/" + url.PathEscape(e.ID)
		detail, err := n.exposure(ctx, e.ID)
		r.answer(path, detail, err)
		picture, err := n.differencePicture(ctx, e.ID)
		r.attach(path+"/difference.jpg", picture, err)
	}
}

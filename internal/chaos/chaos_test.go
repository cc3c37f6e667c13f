//go:build integration && unix

package chaos

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/diastream/diastream/alerts"
	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/broker/brokertest"
	"github.com/diastream/diastream/internal/status"
)

func TestRealServicesUnderChaos(t *testing.T) {
	calm, s := realSite(t), realSite(t)
	t.Cleanup(func() { services(t, "start") })
	n := newNight(t, 8, sized(72, 200))
	want := n.undisturbed(calm)

	n.prepareAllButOne(s).settings["SESSION_TIMEOUT"] = "4s"
	workers := []*process{s.serve(), s.serve(), s.serve()}
	crash := func(count int) func() {
		return func() {
			for _, w := range workers[:count] {
				w.kill()
			}
			for workers = workers[count:]; len(workers) < 3; {
				workers = append(workers, s.serve())
			}
		}
	}
	outage := func(how, service string) func() {
		return func() {
			services(t, how, service)
			workers[0].awaitReady(false)
			services(t, "start", service)
		}
	}
	faults := []fault{
		{"SIGKILL of a worker", crash(1)},
		{"SIGKILL of Redis", outage("kill", "redis")},
		{"a worker added", func() { workers = append(workers, s.serve()) }},
		{"SIGKILL of the broker", outage("kill", "kafka")},
		{"a worker removed", func() { workers[0].stop(); workers = workers[1:] }},
		{"SIGKILL of every worker", crash(3)},
	}
	if *full {
		faults = append(faults, fault{"Redis restarted", outage("stop", "redis")}, fault{"SIGKILL of two workers", crash(2)},
			fault{"the broker restarted", outage("stop", "kafka")}, fault{"SIGKILL of a worker", crash(1)})
	}
	n.disturbed(s, faults, func() *process { return workers[0] }).compare(t, want)
	for _, w := range workers {
		w.awaitReady(true)
		w.stop()
	}
}

func TestEmbeddedServicesUnderChaos(t *testing.T) {
	n := newNight(t, 8, sized(48, 200))
	want := n.undisturbed(embeddedSite(t))

	s := n.prepareAllButOne(embeddedSite(t))
	worker := s.serve()
	crash := fault{"SIGKILL", func() { worker.kill(); worker = s.serve() }}
	faults := slices.Repeat([]fault{crash, crash, {"SIGTERM", func() { worker.stop(); worker = s.serve() }}}, sized(1, 4))
	n.disturbed(s, faults, func() *process { return worker }).compare(t, want)
}

// The server stands in for an exposure that runs its worker out of memory.
func TestAnExposureThatKillsItsWorkerIsSetAside(t *testing.T) {
	n := newNight(t, 4, 12)
	s := n.prepare(embeddedSite(t))
	asked := make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		asked <- struct{}{}
		<-r.Context().Done()
	}))
	t.Cleanup(server.Close)
	s.settings["ALLOW_HOST"] = server.Listener.Addr().String()
	s.run("submit", "--field", "field0", server.URL+"/poison.fits")
	s.run(append([]string{"submit"}, n.exposures...)...)

	for _, end := range []func(*process){(*process).kill, (*process).stop, (*process).kill, (*process).kill, (*process).kill, (*process).kill} {
		worker := s.serve()
		<-asked
		end(worker)
	}
	s.serve()
	brokertest.Eventually(t, "the other exposures", func() bool { return len(lines[status.Status](s, "alerts", "--status")) == len(n.exposures) })
	brokertest.Eventually(t, "a dead letter", func() bool { return len(s.run("failed")) > 0 })
	if letters := lines[status.DeadLetter](s, "failed"); len(letters) != 1 || letters[0].File != "poison.fits" || letters[0].Cause != status.Crash {
		t.Errorf("dead letters: %+v", letters)
	}
}

// prepareAllButOne leaves a field without its reference, so that some exposures end as dead letters.
func (n night) prepareAllButOne(s *site) *site {
	n.references = n.references[1:]
	return n.prepare(s)
}

func (n night) undisturbed(s *site) result {
	worker := n.prepareAllButOne(s).serve()
	defer worker.stop()
	return n.disturbed(s, []fault{{"no fault", func() {}}}, func() *process { return worker })
}

type fault struct {
	name  string
	cause func()
}

// disturbed submits the night in waves, and causes a fault once the workers have begun on each.
func (n night) disturbed(s *site, faults []fault, anyWorker func() *process) result {
	client, names := s.client(), s.names()
	lag := func() int {
		if lag, err := client.Lag(s.Context(), names.Group(), names.Exposures()); err == nil {
			return int(lag)
		}
		return len(n.exposures)
	}
	for i, f := range faults {
		anyWorker().awaitReady(true)
		brokertest.Eventually(s, "the backlog to clear", func() bool { return lag() == 0 })
		wave := n.exposures[i*len(n.exposures)/len(faults) : (i+1)*len(n.exposures)/len(faults)]
		s.run(append([]string{"submit"}, wave...)...)
		var left int
		brokertest.Eventually(s, "work to begin", func() bool { left = lag(); return left < len(wave) })
		f.cause()
		s.Logf("%s, with %d exposures unfinished", f.name, left)
	}
	brokertest.Eventually(s, "the night to end", func() bool { return lag() == 0 })
	return s.result(client, len(n.exposures))
}

// result is what a night left in Kafka and in the store.
type result struct {
	endings map[string]string // by file
	alerts  map[string]string // by identifier
	curves  map[string]string // by object
}

func (s *site) result(client *broker.Client, exposures int) result {
	r := result{map[string]string{}, map[string]string{}, map[string]string{}}
	// note takes a repeat, but only one that says the same.
	note := func(into map[string]string, key, value string) {
		if before, repeated := into[key]; repeated && before != value {
			s.Errorf("%s is both %s and %s", key, before, value)
		}
		into[key] = value
	}
	var published, ended, failed int
	read := func(topic string, handle func([]byte) error) {
		check(s.T, client.Read(s.Context(), topic, broker.ReadOptions{}, func(r broker.Record) error { return handle(r.Value) }))
	}
	read(s.names().Alerts(), func(value []byte) error {
		a, err := alerts.Decode(value)
		if published++; err == nil {
			note(r.alerts, a.AlertID, fmt.Sprint(a.ObjectID, a.File, a.X, a.Y, a.Flux))
		}
		return err
	})
	read(s.names().Status(), func(value []byte) error {
		report, err := status.Parse(value)
		if ended++; err == nil {
			note(r.endings, report.File, fmt.Sprintf("%d alerts and %d triggers", report.Alerts, report.Triggers))
		}
		return err
	})
	for _, letter := range lines[status.DeadLetter](s, "failed") {
		failed++
		note(r.endings, letter.File, string(letter.Cause))
	}
	points := r.readCurves(s)
	s.Logf("%d exposures: %d statuses, %d dead letters; %d alerts in %d records; %d points in %d light curves",
		len(r.endings), ended, failed, len(r.alerts), published, points, len(r.curves))
	if len(r.endings) != exposures || failed == 0 || len(r.alerts) < exposures/2 || points < len(r.alerts) {
		s.Errorf("too little came of %d exposures", exposures)
	}
	return r
}

func (r result) readCurves(s *site) (points int) {
	store := s.store()
	for object, err := range store.Objects(s.Context()) {
		check(s.T, err)
		history, err := store.History(s.Context(), object.ID)
		check(s.T, err)
		var files []string
		for _, point := range history.Points {
			if slices.Contains(files, point.Visit.File) {
				s.Errorf("object %v has two points from %s", object.ID, point.Visit.File)
			}
			files = append(files, point.Visit.File)
		}
		points += len(files)
		r.curves[fmt.Sprint(object.ID)] = fmt.Sprint(object.Detections, " detections in ", strings.Join(files, " "))
	}
	return points
}

func (r result) compare(t *testing.T, want result) {
	for what, pair := range map[string][2]map[string]string{
		"exposure": {r.endings, want.endings}, "alert": {r.alerts, want.alerts}, "light curve": {r.curves, want.curves},
	} {
		both := maps.Clone(pair[0])
		maps.Copy(both, pair[1])
		for key := range both {
			if pair[0][key] != pair[1][key] {
				t.Errorf("%s %s is %q, but undisturbed %q", what, key, pair[0][key], pair[1][key])
			}
		}
	}
}

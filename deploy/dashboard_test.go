//go:build integration

package deploy

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const scrapeConfig = `
global: {scrape_interval: 200ms, evaluation_interval: 200ms}
rule_files: [%q]
scrape_configs: [{job_name: diastream, static_configs: [{targets: [%q]}]}]
`

// prometheus is the address of a running one.
type prometheus string

func startPrometheus(t *testing.T, target string) prometheus {
	t.Helper()
	folder, address := t.TempDir(), freeAddress(t)
	ruleFile, err := filepath.Abs("prometheus/rules.yml")
	if err != nil {
		t.Fatal(err)
	}
	config := filepath.Join(folder, "prometheus.yml")
	if err := os.WriteFile(config, fmt.Appendf(nil, scrapeConfig, ruleFile, target), 0o644); err != nil {
		t.Fatal(err)
	}
	start(t, exec.Command(tool(t, "prometheus"), "--config.file", config, "--storage.tsdb.path", folder, "--web.listen-address", address))
	return prometheus(address)
}

// values returns the finite values that a query has now.
func (p prometheus) values(query string) (values []float64, err error) {
	body, err := get(string(p), "/api/v1/query?query="+url.QueryEscape(query))
	if err != nil {
		return nil, err
	}
	var answer struct {
		Data struct{ Result []struct{ Value [2]any } }
	}
	if err := json.Unmarshal(body, &answer); err != nil {
		return nil, err
	}
	for _, series := range answer.Data.Result {
		if value, err := strconv.ParseFloat(fmt.Sprint(series.Value[1]), 64); err == nil && !math.IsNaN(value) && !math.IsInf(value, 0) {
			values = append(values, value)
		}
	}
	return values, nil
}

func (p prometheus) answers(query string) error {
	values, err := p.values(query)
	if err == nil && len(values) == 0 {
		err = fmt.Errorf("%s has no value", query)
	}
	return err
}

func (p prometheus) await(t *testing.T, query string) {
	t.Helper()
	eventually(t, func() error { return p.answers(query) })
}

// dashboardQueries returns the queries of each panel by its title, as Grafana would send them.
func dashboardQueries(t *testing.T) map[string][]string {
	t.Helper()
	var dashboard struct {
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}
	if err := json.Unmarshal([]byte(read(t, "grafana/dashboards/diastream.json")), &dashboard); err != nil {
		t.Fatal(err)
	}
	variables := strings.NewReplacer("$job", "diastream", "$__rate_interval", "10m", "$__range", "10m")
	queries := map[string][]string{}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries[panel.Title] = append(queries[panel.Title], variables.Replace(target.Expr))
		}
	}
	return queries
}

// fills reports each query that has no value, and each total that is not the test's.
func (p prometheus) fills(queries map[string][]string) error {
	var faults []error
	for _, list := range queries {
		for _, query := range list {
			faults = append(faults, p.answers(query))
		}
	}
	for title, want := range map[string]float64{"Workers ready": 1, "Exposures waiting": 0, "Exposures": 4, "Dead letters": 1} {
		got, err := p.values(queries[title][0])
		if err == nil && !slices.Equal(got, []float64{want}) {
			err = fmt.Errorf("panel %q shows %v, not %g", title, got, want)
		}
		faults = append(faults, err)
	}
	return errors.Join(faults...)
}

func TestADeployedWorkerFillsTheDashboard(t *testing.T) {
	w := startWorker(t)
	t.Run("settings", w.testSettingsExist)
	t.Run("probes", w.testProbes)

	p := startPrometheus(t, w.address)
	p.await(t, "diastream_ready == 1")
	// A rate needs two samples of a series, and some series begin with the first exposure.
	w.submit(t, "exposure-0001.fits")
	p.await(t, `diastream_exposures_total{result="done"} == 1`)
	w.submit(t, "exposure-0002.fits", "exposure-0003.fits", strayExposure)
	p.await(t, "sum(diastream_exposures_total) == 4")

	// Again if need be: on a busy machine a scrape can time out, and leave its series stale.
	queries := dashboardQueries(t)
	eventually(t, func() error { return p.fills(queries) })
	p.await(t, `ALERTS{alertname="DiastreamDeadLetters", alertstate="firing", cause="no_reference"}`)
	if firing, err := p.values(`ALERTS{alertstate="firing"}`); len(firing) != 1 {
		t.Errorf("%d rules fire; error %v", len(firing), err)
	}
}

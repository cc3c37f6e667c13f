package deploy

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/diastream/diastream/internal/broker"
	"github.com/diastream/diastream/internal/metrics"
	"github.com/diastream/diastream/internal/status"
)

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

type rule struct {
	Alert, Expr string
	Annotations struct{ Runbook string }
}

func rules(t *testing.T) []rule {
	t.Helper()
	var file struct{ Groups []struct{ Rules []rule } }
	if err := yaml.Unmarshal([]byte(read(t, "prometheus/rules.yml")), &file); err != nil || len(file.Groups) != 1 {
		t.Fatalf("%d groups of rules; error %v", len(file.Groups), err)
	}
	return file.Groups[0].Rules
}

func TestEveryRuleHasATestAndARunbookEntry(t *testing.T) {
	runbook, tests := read(t, "../docs/runbook.md"), read(t, "prometheus/rules_test.yml")
	for _, r := range rules(t) {
		if !strings.Contains(runbook, "\n## "+r.Alert+"\n") || r.Annotations.Runbook != "docs/runbook.md#"+strings.ToLower(r.Alert) {
			t.Errorf("%s does not lead to a heading of the runbook", r.Alert)
		}
		if !strings.Contains(tests, `alertname="`+r.Alert+`"`) {
			t.Errorf("no test makes %s fire", r.Alert)
		}
	}
	for _, cause := range status.Causes() {
		if !strings.Contains(runbook, "`"+string(cause)+"`") {
			t.Errorf("the runbook does not say what to do about %s", cause)
		}
	}
}

func TestEveryMetricNamedExists(t *testing.T) {
	manual := metrics.New().Manual()
	for _, path := range []string{"prometheus/rules.yml", "grafana/dashboards/diastream.json", "../docs/runbook.md", "../docs/gpu.md"} {
		for _, name := range regexp.MustCompile(`diastream_\w+`).FindAllString(read(t, path), -1) {
			if !strings.Contains(manual, "`"+strings.TrimSuffix(name, "_bucket")+"`") {
				t.Errorf("%s names %s, which no worker serves", path, name)
			}
		}
	}
}

func TestScalingWatchesTheWorkersGroup(t *testing.T) {
	var object struct {
		Spec struct {
			Most     string `yaml:"maxReplicaCount"`
			Triggers []struct{ Metadata map[string]string }
		}
	}
	if err := yaml.Unmarshal([]byte(read(t, "kubernetes/base/scaling.yaml")), &object); err != nil {
		t.Fatal(err)
	}
	names, trigger := broker.Names{}, object.Spec.Triggers[0].Metadata
	if trigger["consumerGroup"] != names.Group() || trigger["topic"] != names.Exposures() {
		t.Errorf("the trigger is %v", trigger)
	}
	if !strings.Contains(read(t, "kubernetes/base/settings.env"), "DIASTREAM_PARTITIONS="+object.Spec.Most+"\n") {
		t.Errorf("%s workers are not one for each partition", object.Spec.Most)
	}
}

func TestImagesBuildWithTheModulesGo(t *testing.T) {
	version := regexp.MustCompile(`(?m)^go (\d+\.\d+)`).FindStringSubmatch(read(t, "../go.mod"))[1]
	for _, path := range []string{"Dockerfile", "Dockerfile.gpu"} {
		if !strings.Contains(read(t, path), " golang:"+version+"-") {
			t.Errorf("%s does not use Go %s", path, version)
		}
	}
}

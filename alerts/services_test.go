//go:build integration

package alerts

import (
	"bufio"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"math"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/diastream/diastream/cache"
	"github.com/diastream/diastream/internal/broker"
)

func service(t *testing.T, variable string) string {
	if os.Getenv(variable) == "" {
		t.Skip(variable, " is not set; see scripts/services")
	}
	return os.Getenv(variable)
}

func python(t *testing.T, arguments ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	command := exec.CommandContext(ctx, cmp.Or(os.Getenv("DIASTREAM_PYTHON"), "python3"), arguments...)
	command.Stderr = os.Stderr
	return command
}

func onRedis(t *testing.T) func() (*cache.Store, error) {
	o := cache.RedisOptions{Addrs: []string{service(t, "DIASTREAM_TEST_REDIS")}, Prefix: "diastream:" + rand.Text() + ":"}
	return func() (*cache.Store, error) { return cache.Dial(o, cache.Options{}) }
}

func TestWorkersOnRedisMakeOneObject(t *testing.T) { workersAtOnce(t, onRedis(t)) }

func TestFortyThousandAlertsWithCutoutsOnRedis(t *testing.T) {
	store, err := onRedis(t)()
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	fortyThousand(t, store, Avro)
}

// publishPlanted sends the alerts of a simulated pair to topics of their own.
func publishPlanted(t *testing.T, kafka string, formats ...Format) published {
	name, pair := "test-"+rand.Text(), plantedPair()
	p := newProcessor(t, openStore(t), Options{Formats: formats, Topics: Topics{Avro: name, ZTF: name, Rubin: name + "-rubin"}})
	addReference(t, p.store, pair.Reference.Exposure)
	pair.Science.ID = "earlier" // so that the alerts have a history
	pair.Science.Start = pair.Science.Start.Add(-time.Second)
	observe(t, p, pair.Science.Exposure)
	pair.Science.ID, pair.Science.Start = "later", pair.Science.Start.Add(time.Second)
	got := observe(t, p, pair.Science.Exposure)

	client, err := broker.Connect(broker.Config{Brokers: []string{kafka}})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	var records []broker.Record
	for i, r := range got.Records {
		if i%got.Summary.Alerts == 0 {
			if err := client.Create(t.Context(), broker.Topic{Name: r.Topic, Partitions: 1}); err != nil {
				t.Fatal(err)
			}
		}
		records = append(records, broker.Record{Topic: r.Topic, Key: r.Key, Value: r.Value})
	}
	for start := time.Now(); len(records) > 0; time.Sleep(100 * time.Millisecond) { // a new topic has no leader at first
		if records, err = client.Publish(t.Context(), records...); err != nil && time.Since(start) > 30*time.Second {
			t.Fatal(err)
		}
	}
	return got
}

func TestBrokersSoftwareReadsOurPacketsFromKafka(t *testing.T) {
	kafka, registry := service(t, "DIASTREAM_TEST_KAFKA"), httptest.NewServer(Registry())
	defer registry.Close()
	got := publishPlanted(t, kafka, ZTF, Rubin)
	alerts, topics := got.Batch.Alerts, map[Format]string{}
	for _, r := range got.Records {
		topics[r.Format] = r.Topic
	}
	arguments := []string{"testdata/consume.py", kafka, registry.URL, topics[ZTF], topics[Rubin], strconv.Itoa(len(alerts))}
	if data := os.Getenv("DIASTREAM_TESTDATA"); data != "" {
		arguments = append(arguments, data+"/schemas")
	} else {
		t.Log("DIASTREAM_TESTDATA is not set, so the surveys' own schema files are not used")
	}
	output, err := python(t, arguments...).Output()
	var found []struct {
		ID               string
		MJD, RA, Janskys float64
	}
	if err != nil || json.Unmarshal(output, &found) != nil || len(found) != 2*len(alerts) || len(alerts) < 50 {
		t.Fatalf("%d packets of %d alerts: %v", len(found), len(alerts), err)
	}
	for i, packet := range found {
		a := alerts[i%len(alerts)]
		janskys := math.Copysign(3631*math.Pow(10, -0.4**a.Mag), a.Flux)
		if packet.ID != a.AlertID || packet.RA != *a.RA || math.Abs(packet.MJD-*a.MJD)*86400 > 1e-3 || math.Abs(packet.Janskys/janskys-1) > 1e-3 {
			t.Errorf("packet %d reads as %+v, but is alert %s at MJD %f, of %g Jy", i, packet, a.AlertID, *a.MJD, janskys)
		}
	}
}

func TestManualsConsumerRuns(t *testing.T) {
	kafka := service(t, "DIASTREAM_TEST_KAFKA")
	manual, err := os.ReadFile("../docs/alerts.md")
	if err != nil {
		t.Fatal(err)
	}
	got := publishPlanted(t, kafka, Avro)
	script := regexp.MustCompile("(?s)```python\n(.*?)```").FindStringSubmatch(string(manual))[1]
	command := python(t, "-u", "-c", strings.NewReplacer("localhost:9092", kafka, "diastream.alerts", got.Records[0].Topic).Replace(script))
	output, err := command.StdoutPipe()
	if err != nil || command.Start() != nil {
		t.Fatal("starting Python: ", err)
	}
	defer func() { _, _ = command.Process.Kill(), command.Wait() }()
	lines := bufio.NewScanner(output)
	for _, a := range got.Batch.Alerts {
		if !lines.Scan() || !strings.HasPrefix(lines.Text(), a.ObjectID) || !strings.HasSuffix(lines.Text(), " 2 (63, 63)") {
			t.Fatalf("for %s it printed %q", a.ObjectID, lines.Text())
		}
	}
}

package settings

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"
	"golang.org/x/text/encoding/unicode"
)

type camera struct {
	Gain      float64
	ReadNoise float64 `yaml:"read-noise"`
}

type serveFlags struct {
	Threads     int `default:"1"`
	KernelSize  int
	Kafka       []string
	Deadline    time.Duration
	TLS         bool
	Mode        string            `enum:"a,b" default:"a"`
	Out         string            `setting:"-"`
	Instruments map[string]camera `type:"yaml"`
}

// parse runs "serve" with a settings file, variables and flags.
func parse(t *testing.T, file string, variables map[string]string, args ...string) (serveFlags, error) {
	t.Helper()
	var app struct {
		Config string     `setting:"-"`
		Serve  serveFlags `cmd:""`
		Fit    struct {
			Threads int
			Loss    string
		} `cmd:""`
	}
	path := filepath.Join(t.TempDir(), "s.yaml")
	if err := os.WriteFile(path, []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	parser, err := kong.New(&app, Options(func(name string) string {
		if name == "DIASTREAM_CONFIG" {
			return path
		}
		return variables[name]
	}, func(warning string) { t.Log(warning) })...)
	if err != nil {
		t.Fatal(err)
	}
	_, err = parser.Parse(append([]string{"serve"}, args...))
	return app.Serve, err
}

func TestFlagBeatsVariableBeatsSectionBeatsFileBeatsDefault(t *testing.T) {
	const sections = "threads: 2\nserve: {threads: 3}\nfit: {threads: 9}"
	variable := map[string]string{"DIASTREAM_THREADS": "4"}
	for i, c := range []struct {
		file      string
		variables map[string]string
		args      []string
	}{
		{file: "# nothing\nthreads:\nfit:\n  threads: 9"},
		{file: "threads: 2\nloss: huber"},
		{file: sections},
		{sections, variable, nil},
		{sections, variable, []string{"--threads", "5"}},
	} {
		if got, err := parse(t, c.file, c.variables, c.args...); err != nil || got.Threads != i+1 {
			t.Errorf("case %d: %d threads, %v", i+1, got.Threads, err)
		}
	}
}

// This file pins version 1 of the format.
const everyKind = `version: 1
kernel_size: 21
kafka: [a:9092, "b,c"]
deadline: 90s
tls: yes
instruments:
  Cañón: &common {gain: 1.5, read_noise: 7}
  other:
    <<: *common
    gain: 2
`

func TestEveryKindOfValueHoweverTheFileWasSaved(t *testing.T) {
	want := serveFlags{
		Threads: 1, KernelSize: 21, Kafka: []string{"a:9092", "b,c"}, Deadline: 90 * time.Second, TLS: true, Mode: "a",
		Instruments: map[string]camera{"Cañón": {1.5, 7}, "other": {2, 7}},
	}
	windows := strings.ReplaceAll(everyKind, "\n", "\r\n")
	notepad, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	latin := strings.NewReplacer("ñ", "\xf1", "ó", "\xf3").Replace(everyKind)
	for _, file := range []string{everyKind, "\ufeff" + windows, notepad, latin, "---\n" + everyKind + "---\n"} {
		if got, err := parse(t, file, nil); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", file, got, err)
		}
	}
}

func TestMistakesAreNamedWithTheirPlace(t *testing.T) {
	for file, want := range map[string]string{
		"\nthraeds: 2":                       `s.yaml:2: unknown setting "thraeds"; did you mean "threads"?`,
		"serv:\n  threads: 2":                `did you mean "serve"?`,
		"serve:\n  loss: huber":              `s.yaml:2: serve has no setting "loss"`,
		"threads: many":                      `s.yaml:1: threads: expected a valid 64 bit int but got "many"`,
		"threads: [1, 2]":                    "threads: expected a single value",
		"threads: 1\nthreads: 2":             "s.yaml:2: threads was already set on line 1",
		"mode: c":                            `mode: "c" is not one of a, b`,
		"out: here":                          "give --out on the command line",
		"version: 2":                         "install a newer one",
		"threads = 2":                        `expected lines of the form "name: value"`,
		"serve:\n\tthreads: 2":               "line 2: found character that cannot start any token; indent with spaces",
		"threads:\u00a0many":                 `threads: expected a valid`,
		"instruments: {cam: {gian: 2}}":      `instruments: cam: unknown setting "gian"; did you mean "gain"?`,
		"instruments: {cam: {gain: plenty}}": "`plenty` is the wrong kind of value",
	} {
		if _, err := parse(t, file, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", file, err, want)
		}
	}
	if _, err := parse(t, "", map[string]string{"DIASTREAM_DEADLINE": "soon"}); err == nil || !strings.HasPrefix(err.Error(), "DIASTREAM_DEADLINE: ") {
		t.Errorf("a bad variable: %v", err)
	}
}

package main

import (
	"flag"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/diastream/diastream/internal/settings"
)

var updateSettings = flag.Bool("update-settings", false, "rewrite the table in docs/settings.md")

func quietParser(t *testing.T) *kong.Kong {
	t.Helper()
	parser, err := newParser(new(application), func(string) string { return "" }, io.Discard, io.Discard, kong.Exit(func(int) {}))
	if err != nil {
		t.Fatal(err)
	}
	return parser
}

func allCommands(parent *kong.Node) (commands []*kong.Node) {
	for _, child := range parent.Children {
		commands = append(append(commands, child), allCommands(child)...)
	}
	return commands
}

// page is a text and the arguments of each diastream command that it shows.
type page struct {
	name     string
	commands [][]string
}

// shownCommands finds the lines that start with the command, and drops what the shell would take.
func shownCommands(text string) (commands [][]string) {
	line := regexp.MustCompile(`(?m)^\s*(?:\$ )?(?:[A-Z_]+=\S+ )*(?:(?:\./)?diastream|go run \./cmd/diastream) (.*)$`)
	word, quotes := regexp.MustCompile(`(?:[^\s'"]|'[^']*'|"[^"]*")+`), regexp.MustCompile(`'([^']*)'|"([^"]*)"`)
	for _, match := range line.FindAllStringSubmatch(strings.ReplaceAll(text, "\\\n", ""), -1) {
		var args []string
		for _, w := range word.FindAllString(match[1], -1) {
			if strings.ContainsAny(w[:1], "#|&<>;") || strings.HasPrefix(w, "2>") {
				break
			}
			args = append(args, quotes.ReplaceAllString(w, "$1$2"))
		}
		commands = append(commands, args)
	}
	return commands
}

// manual returns the README, the pages under docs/ and the help of each command.
func manual(t *testing.T) (pages []page) {
	t.Helper()
	readme, _ := filepath.Glob("../../README.md")
	docs, _ := filepath.Glob("../../docs/*.md")
	shell := regexp.MustCompile("(?ms)^ *```(?:sh|bash|console)\n(.*?)^ *```")
	for _, path := range append(readme, docs...) {
		p := page{name: filepath.Base(path)}
		for _, block := range shell.FindAllStringSubmatch(strings.ReplaceAll(contentOf(t, path), "\r", ""), -1) {
			p.commands = append(p.commands, shownCommands(block[1])...)
		}
		pages = append(pages, p)
	}
	for _, command := range allCommands(quietParser(t).Model.Node) {
		_, examples, _ := strings.Cut(command.Detail, "Example")
		pages = append(pages, page{"help " + command.Path(), shownCommands(examples)})
	}
	return pages
}

func TestEveryShownCommandParses(t *testing.T) {
	parser, count := quietParser(t), 0
	for _, p := range manual(t) {
		for _, args := range p.commands {
			// A settings file is the reader's own, and the parser would open it.
			if i := slices.Index(args, "--config"); i >= 0 {
				args = slices.Delete(args, i, i+2)
			}
			if _, err := parser.Parse(args); err != nil && !slices.Contains(args, "--help") && args[0] != "--version" && args[0] != "help" {
				t.Errorf("%s: diastream %s: %v", p.name, strings.Join(args, " "), err)
			}
			count++
		}
	}
	if count < 30 {
		t.Errorf("only %d commands were found", count)
	}
}

func TestEveryCommandHasAnExampleAndARowInTheManual(t *testing.T) {
	overview := contentOf(t, "../../docs/commands.md")
	for _, command := range allCommands(quietParser(t).Model.Node) {
		name := command.Path()
		if !regexp.MustCompile(`(?s)Example.*diastream ` + name).MatchString(command.Detail) {
			t.Errorf("the help of %s has no example", name)
		}
		if command.Depth() == 0 && !strings.Contains(overview, "| `"+name) {
			t.Errorf("docs/commands.md has no row for %s", name)
		}
	}
}

func TestSettingsPageIsCurrent(t *testing.T) {
	const path, marker = "../../docs/settings.md", "<!-- Generated: go test ./cmd/diastream -run SettingsPage -update-settings -->\n\n"
	prose, table, _ := strings.Cut(strings.ReplaceAll(contentOf(t, path), "\r", ""), marker)
	if want := settings.Table(quietParser(t).Model.Node); *updateSettings {
		writeContent(t, path, prose+marker+want)
	} else if table != want {
		t.Error("docs/settings.md is out of date: go test ./cmd/diastream -run SettingsPage -update-settings")
	}
}

func TestEveryShownSettingsFileIsAccepted(t *testing.T) {
	blocks := regexp.MustCompile("(?ms)^```yaml\n(.*?)^```").FindAllStringSubmatch(strings.ReplaceAll(contentOf(t, "../../docs/settings.md"), "\r", ""), -1)
	if len(blocks) == 0 {
		t.Fatal("docs/settings.md shows no file")
	}
	for _, block := range blocks {
		path := filepath.Join(t.TempDir(), "diastream.yaml")
		writeContent(t, path, block[1])
		if _, err := quietParser(t).Parse([]string{"serve", "--config", path}); err != nil {
			t.Error(err)
		}
	}
}

func TestCompletionOffersWhatMayFollow(t *testing.T) {
	for typed, want := range map[string]string{":": "subtract", "reference :": "build", "run :-": "--reference", "serve --log-format :": "json"} {
		if got := strings.Fields(succeed(t, append([]string{"completion", "words", ":"}, strings.Fields(typed)...)...)); !slices.Contains(got, want) {
			t.Errorf("after %q come %v, without %s", typed, got, want)
		}
	}
}

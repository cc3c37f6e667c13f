package settings

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
	"go.yaml.in/yaml/v3"

	"github.com/diastream/diastream/internal/text"
)

// fileVersion is the newest form of the settings file that we read. A file need not state its version.
const fileVersion = "1"

// file holds the values of a settings file, by the command whose section they stand in.
type file struct {
	path     string
	guessed  bool // its encoding
	sections map[*kong.Node]map[string]*yaml.Node
}

func (f *file) load(path string, root *kong.Node) error {
	raw, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("settings file: %w", err)
	}
	f.path, f.sections = path, map[*kong.Node]map[string]*yaml.Node{}
	f.guessed = text.Guessed(raw)
	// Text copied from a web page has no-break spaces, which YAML would take for letters.
	raw = bytes.ReplaceAll(text.Decode(raw), []byte("\u00a0"), []byte(" "))
	decoder := yaml.NewDecoder(bytes.NewReader(raw))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("%s is not valid YAML: %s%s", path, strings.TrimPrefix(err.Error(), "yaml: "), syntaxHint(raw))
		}
		if err := f.readSection(document.Content[0], root); err != nil {
			return err
		}
	}
}

func syntaxHint(content []byte) string {
	for line := range bytes.Lines(content) {
		switch line = bytes.TrimLeft(line, " "); {
		case bytes.HasPrefix(line, []byte("\t")):
			return "; indent with spaces, not tabs"
		case bytes.HasPrefix(line, []byte("```")):
			return "; remove the lines of ```"
		}
	}
	return ""
}

func (f *file) readSection(section *yaml.Node, command *kong.Node) error {
	if isNull(section) {
		return nil
	}
	if section.Kind != yaml.MappingNode {
		return fmt.Errorf(`%s:%d: expected lines of the form "name: value"`, f.path, section.Line)
	}
	if f.sections[command] == nil {
		f.sections[command] = map[string]*yaml.Node{}
	}
	for pair := range slices.Chunk(section.Content, 2) {
		if err := f.readEntry(pair[0], dealias(pair[1]), command); err != nil {
			return err
		}
	}
	return nil
}

func (f *file) readEntry(key, value *yaml.Node, command *kong.Node) error {
	name := strings.ReplaceAll(key.Value, "_", "-")
	fail := func(format string, args ...any) error {
		return fmt.Errorf("%s:%d: %s", f.path, key.Line, fmt.Sprintf(format, args...))
	}
	if name == "version" && command.Parent == nil {
		if value.Value != fileVersion {
			return fail("this diastream reads settings of version %s, not %s; install a newer one", fileVersion, value.Value)
		}
		return nil
	}
	var known []string
	for _, child := range command.Children {
		if child.Name == name && (value.Kind == yaml.MappingNode || isNull(value)) {
			return f.readSection(value, child)
		}
		if child.Name != name {
			known = append(known, child.Name)
		}
	}
	flagOnly := false
	for _, flag := range reachableFlags(command) {
		if isSetting(flag) {
			known = append(known, flag.Name)
		} else if flag.Name == name {
			flagOnly = true
		}
	}
	switch earlier := f.sections[command][name]; {
	case earlier != nil:
		return fail("%s was already set on line %d", name, earlier.Line)
	case slices.Contains(known, name):
		f.sections[command][name] = value
		return nil
	case flagOnly:
		return fail("%s is not a setting; give --%[1]s on the command line", name)
	case command.Parent != nil:
		return fail("%s has no setting %q%s", command.Name, key.Value, text.Suggest(name, known))
	}
	return fail("unknown setting %q%s", key.Value, text.Suggest(name, known))
}

// find returns the value that a command sees: that of its own section before a wider one's.
func (f *file) find(command *kong.Node, name string) *yaml.Node {
	for ; command != nil; command = command.Parent {
		if value := f.sections[command][name]; value != nil && !isNull(value) {
			return value
		}
	}
	return nil
}

// reachableFlags returns the flags that a command inherits, its own and those of its subcommands.
func reachableFlags(command *kong.Node) []*kong.Flag {
	var flags []*kong.Flag
	for above := command.Parent; above != nil; above = above.Parent {
		flags = append(flags, above.Flags...)
	}
	for pending := []*kong.Node{command}; len(pending) > 0; pending = pending[1:] {
		flags = append(flags, pending[0].Flags...)
		pending = append(pending, pending[0].Children...)
	}
	return flags
}

// flagText returns a value of the file as it would be typed after its flag.
func flagText(value *yaml.Node, flag *kong.Flag) (string, error) {
	var items []string
	switch {
	case flag.Tag.Type == "yaml":
		var plain any // decoding expands aliases and merges, whose anchors may lie outside the value
		if err := value.Decode(&plain); err != nil {
			return "", err
		}
		encoded, err := yaml.Marshal(plain)
		return string(encoded), err
	case value.Kind == yaml.ScalarNode:
		return value.Value, nil
	case value.Kind == yaml.SequenceNode && flag.IsSlice() && flag.Tag.Sep != -1:
		for _, item := range value.Content {
			if item = dealias(item); item.Kind != yaml.ScalarNode {
				return "", errors.New("expected a list of plain values")
			}
			items = append(items, item.Value)
		}
		return kong.JoinEscaped(items, flag.Tag.Sep), nil
	case value.Kind == yaml.MappingNode && flag.IsMap():
		for pair := range slices.Chunk(value.Content, 2) {
			items = append(items, pair[0].Value+"="+dealias(pair[1]).Value)
		}
		return kong.JoinEscaped(items, flag.Tag.MapSep), nil
	}
	return "", errors.New("expected a single value")
}

func dealias(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Tag == "!!null" }

package settings

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
	"go.yaml.in/yaml/v3"

	"github.com/diastream/diastream/internal/text"
)

// decodeStructured reads the value of a flag tagged type:"yaml".
func decodeStructured(ctx *kong.DecodeContext, target reflect.Value) error {
	var source string
	if err := ctx.Scan.PopValueInto("YAML", &source); err != nil {
		return err
	}
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(source), &document); err != nil || len(document.Content) == 0 {
		return err
	}
	if err := matchFields(document.Content[0], target.Type()); err != nil {
		return err
	}
	err := document.Decode(target.Addr().Interface())
	if mismatch, ok := errors.AsType[*yaml.TypeError](err); ok {
		// Its line numbers count from the value, not from the top of the file.
		wording := regexp.MustCompile(`^line \d+: cannot unmarshal !!(\w+ ?)(.*) into .*`)
		return errors.New(wording.ReplaceAllString(mismatch.Errors[0], "the $1$2 is the wrong kind of value here"))
	}
	return err
}

// matchFields refuses keys that name no field of t, and lets hyphens and underscores stand for each other.
func matchFields(node *yaml.Node, t reflect.Type) error {
	if reflect.PointerTo(t).Implements(reflect.TypeFor[yaml.Unmarshaler]()) {
		return nil
	}
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return matchFields(node, t.Elem())
	case kind == reflect.Slice && node.Kind == yaml.SequenceNode:
		for _, item := range node.Content {
			if err := matchFields(item, t.Elem()); err != nil {
				return err
			}
		}
	case (kind == reflect.Map || kind == reflect.Struct) && node.Kind == yaml.MappingNode:
		for pair := range slices.Chunk(node.Content, 2) {
			inner, err := entryType(t, pair[0])
			if err != nil {
				return err
			}
			if err := matchFields(pair[1], inner); err != nil {
				return fmt.Errorf("%s: %w", pair[0].Value, err)
			}
		}
	}
	return nil
}

// entryType returns the type of the entry of a map or struct, and respells key as the struct does.
func entryType(t reflect.Type, key *yaml.Node) (reflect.Type, error) {
	if t.Kind() == reflect.Map {
		return t.Elem(), nil
	}
	var known []string
	for _, field := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		if !field.IsExported() || field.Anonymous || name == "-" {
			continue
		}
		if name == "" {
			name = strings.ToLower(field.Name)
		}
		if strings.ReplaceAll(name, "_", "-") == strings.ReplaceAll(key.Value, "_", "-") {
			key.Value = name
			return field.Type, nil
		}
		known = append(known, name)
	}
	return nil, fmt.Errorf("unknown setting %q%s", key.Value, text.Suggest(key.Value, known))
}

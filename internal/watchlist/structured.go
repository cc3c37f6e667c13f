package watchlist

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// readJSON reads objects: in an array, one to a line, or under "targets" or "results".
func readJSON(content string) (entries []entry, _ error) {
	var add func(value any)
	add = func(value any) {
		object, _ := value.(map[string]any)
		if list, ok := value.([]any); ok {
			for _, element := range list {
				add(element)
			}
			return
		}
		for _, key := range []string{"targets", "results"} {
			if object[key] != nil {
				add(object[key])
				return
			}
		}
		keys := slices.Sorted(maps.Keys(object))
		cells := make([]string, len(keys))
		for i, key := range keys {
			if object[key] != nil {
				cells[i] = fmt.Sprint(object[key])
			}
		}
		entries = append(entries, entry{fmt.Sprint("target ", len(entries)+1), named(keys, cells)})
	}
	decoder := json.NewDecoder(strings.NewReader(content))
	decoder.UseNumber()
	for {
		var value any
		if err := decoder.Decode(&value); errors.Is(err, io.EOF) {
			return entries, nil
		} else if err != nil {
			return nil, fmt.Errorf("it begins as JSON, but: %w", err)
		}
		add(value)
	}
}

const regionShape = `(?:circle|point|ellipse|box|annulus)\s*\(([^,]+),([^,)]+)`

func isRegions(content string) bool {
	return regexp.MustCompile(`(?m)^(\w+;)?\s*` + regionShape).MatchString(content)
}

// readRegions reads the centres of DS9's shapes, named by their text.
func readRegions(content string) (entries []entry, _ error) {
	shape, label := regexp.MustCompile(`^`+regionShape), regexp.MustCompile(`text=[{"']([^}"']*)`)
	system := "physical"
	for i, line := range strings.Split(content, "\n") {
		code, _, _ := strings.Cut(line, "#")
		for part := range strings.SplitSeq(code, ";") {
			part = strings.TrimSpace(part)
			centre, where := shape.FindStringSubmatch(part), fmt.Sprint("line ", i+1)
			if centre == nil {
				if part != "" && !strings.ContainsAny(part, " (") {
					system = strings.ToLower(part)
				}
				continue
			}
			cells := map[string]string{}
			if name := label.FindStringSubmatch(line); name != nil {
				cells["name"] = name[1]
			}
			switch system {
			case "fk5", "icrs", "j2000":
				cells["ra"], cells["dec"] = centre[1], centre[2]
			case "image", "physical":
				x, xErr := parsePixel(strings.TrimSpace(centre[1]))
				y, yErr := parsePixel(strings.TrimSpace(centre[2]))
				if err := errors.Join(xErr, yErr); err != nil {
					return nil, fmt.Errorf("%s: %w", where, err)
				}
				cells["x"], cells["y"] = fmt.Sprintf("%.10g", x-1), fmt.Sprintf("%.10g", y-1) // DS9 counts from 1
			default:
				return nil, fmt.Errorf("%s: save the regions in fk5, icrs or image coordinates, not %s", where, system)
			}
			entries = append(entries, entry{where, cells})
		}
	}
	return entries, nil
}

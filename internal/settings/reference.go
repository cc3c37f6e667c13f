package settings

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// Table returns every setting as a Markdown table. Commands that define a setting alike share a row.
func Table(root *kong.Node) string {
	type row struct{ name, standard, help string }
	var rows []row
	commands := map[row][]string{}
	for pending := []*kong.Node{root}; len(pending) > 0; pending = pending[1:] {
		command := pending[0]
		pending = append(pending, command.Children...)
		for _, flag := range command.Flags {
			if !isSetting(flag) || flag.Hidden {
				continue
			}
			r := row{flag.Name, flag.Default, flag.Help}
			if commands[r] == nil {
				rows = append(rows, r)
			}
			name := command.Path()
			if command == root {
				name = "all"
			}
			commands[r] = append(commands[r], name)
		}
	}
	slices.SortStableFunc(rows, func(a, b row) int { return strings.Compare(a.name, b.name) })

	var table strings.Builder
	table.WriteString("| Setting | Default | Meaning | Commands |\n|---|---|---|---|\n")
	for _, r := range rows {
		standard := ""
		if r.standard != "" {
			standard = "`" + r.standard + "`"
		}
		help := strings.NewReplacer("|", `\|`, "<", `\<`, "*", `\*`, "\n", " ").Replace(r.help)
		fmt.Fprintf(&table, "| `%s` | %s | %s | %s |\n", r.name, standard, help, strings.Join(commands[r], ", "))
	}
	return table.String()
}

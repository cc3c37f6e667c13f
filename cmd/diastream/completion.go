package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/diastream/diastream/internal/console"
)

type completionCmd struct {
	Shell string   `arg:"" enum:"bash,zsh,fish,powershell,words" help:"bash, zsh, fish or powershell."`
	Words []string `arg:"" optional:"" hidden:"" passthrough:"all" help:"Used by the scripts."`
}

func (completionCmd) Help() string {
	return `Examples:

  source <(diastream completion bash)
  diastream completion fish > ~/.config/fish/completions/diastream.fish`
}

// Each script passes the words before the cursor to "completion words", and falls back on file names.
const (
	bashCompletion = `_diastream() {
  local word=${COMP_WORDS[COMP_CWORD]}
  COMPREPLY=($(compgen -W "$(diastream completion words : "${COMP_WORDS[@]:1:COMP_CWORD-1}" ":${word:0:1}")" -- "$word"))
}
complete -o default -F _diastream diastream
`
	zshCompletion = `#compdef diastream
_diastream() {
  local -a found=(${(f)"$(diastream completion words : ${words[2,CURRENT-1]} ":${PREFIX[1]}")"})
  compadd -a found || _files
}
compdef _diastream diastream
`
	fishCompletion = `complete -c diastream -a '(diastream completion words : (commandline -opc)[2..-1] (string sub -l 2 :(commandline -ct)))'
`
	powershellCompletion = `Register-ArgumentCompleter -Native -CommandName diastream -ScriptBlock {
  param($word, $line, $cursor)
  $before = @($line.CommandElements | Select-Object -Skip 1 | Where-Object { $_.Extent.EndOffset -lt $cursor } | ForEach-Object { "$_" })
  diastream completion words : @before ":$word" | Where-Object { $_.StartsWith($word) }
}
`
)

func (c *completionCmd) Run(con *console.Console, parser *kong.Kong) error {
	out := map[string]string{
		"bash": bashCompletion, "zsh": zshCompletion, "fish": fishCompletion, "powershell": powershellCompletion,
	}[c.Shell]
	if last := len(c.Words) - 1; c.Shell == "words" && last >= 1 {
		out = fmt.Sprintln(strings.Join(completions(parser.Model.Node, c.Words[1:last], strings.HasPrefix(c.Words[last], ":-")), "\n"))
	}
	_, err := io.WriteString(con.Out, out)
	return err
}

// completions returns the words that may follow those typed.
func completions(command *kong.Node, typed []string, wantFlag bool) []string {
	for _, word := range typed {
		for _, child := range command.Children {
			if child.Name == word {
				command = child
			}
		}
	}
	var flags, words []string
	for _, group := range command.AllFlags(true) {
		for _, flag := range group {
			if len(typed) > 0 && typed[len(typed)-1] == "--"+flag.Name && !flag.IsBool() {
				return flag.EnumSlice()
			}
			flags = append(flags, "--"+flag.Name)
		}
	}
	if wantFlag {
		return flags
	}
	for _, child := range command.Children {
		if !child.Hidden {
			words = append(words, child.Name)
		}
	}
	return words
}

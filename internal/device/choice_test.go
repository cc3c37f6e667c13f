package device

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"": "auto", "auto": "auto", " CPU ": "cpu", "cuda": "cuda", "cuda:0": "cuda:0", "CUDA:2,0": "cuda:2,0",
	} {
		var choice Choice
		if err := choice.UnmarshalText([]byte(text)); err != nil || choice.String() != want {
			t.Errorf("%q gave %v, %v", text, choice, err)
		}
	}
	for text, want := range map[string]string{
		"gpu": "use auto, cpu, cuda or cuda:N", "cuda:": "not a GPU's number", "cuda:-1": "not a GPU's number", "cuda:1,1": "twice",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", text, err)
		}
	}
}

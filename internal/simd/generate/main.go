// Command generate writes the assembly of package simd. Run it with go generate in that package.
//
// It is a module of its own so that users of diastream do not depend on avo.
package main

import (
	"flag"
	"log"
	"os"

	"github.com/mmcloughlin/avo/build"
)

// routines holds the generators by name. Each is called once for each instruction set.
var routines = map[string]func(v isa){}

func main() {
	if len(os.Args) != 2 || routines[os.Args[1]] == nil {
		log.Fatal("usage: generate ROUTINE, which is the name of a file here without .go")
	}
	name := os.Args[1]
	err := flag.CommandLine.Parse([]string{
		"-pkg", "simd", "-out", "../" + name + "_amd64.s", "-stubs", "../" + name + "_amd64.go",
	})
	if err != nil {
		log.Fatal(err)
	}
	routines[name](avx512)
	routines[name](avx2)
	build.Generate()
	if err := writeStubs("../" + name + "_other.go"); err != nil {
		log.Fatal(err)
	}
}

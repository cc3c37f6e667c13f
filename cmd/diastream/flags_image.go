package main

import (
	"fmt"
	"runtime"

	"github.com/diastream/diastream/detect"
	"github.com/diastream/diastream/ingest"
	"github.com/diastream/diastream/internal/console"
	"github.com/diastream/diastream/internal/device"
	"github.com/diastream/diastream/internal/settings"
	"github.com/diastream/diastream/subtract"
)

// imageFlags are the settings of subtraction and detection.
type imageFlags struct {
	Threshold      float64        `help:"Least |S/N| of a candidate, from 3 up." default:"5"`
	MinReliability float64        `help:"Least reliability of an alert, from 0 to 1." default:"0.55"`
	MaxAlerts      int            `help:"Most alerts from one exposure; more is taken for a bad subtraction. By default 200, and 500 more for each megapixel." placeholder:"N"`
	KernelSize     int            `help:"Side of the kernel in pixels, odd. By default it suits the seeing." placeholder:"N"`
	Threads        int            `help:"Cores to use. By default all." placeholder:"N"`
	Device         device.Choice  `help:"Where to compute: auto, cpu, cuda or cuda:N." default:"auto"`
	GPUMemory      settings.Bytes `help:"Memory for references on each GPU, such as 4GiB. By default half of what is free." placeholder:"SIZE"`
}

// Validate refuses a value before any work is spent on it.
func (f *imageFlags) Validate() error {
	switch {
	case !(f.Threshold >= 3):
		return fmt.Errorf("a threshold of %g would find mostly noise; the least is 3", f.Threshold)
	case !(f.MinReliability >= 0 && f.MinReliability <= 1):
		return fmt.Errorf("min-reliability is %g, but reliability runs from 0 to 1", f.MinReliability)
	case f.KernelSize != 0 && (f.KernelSize < 5 || f.KernelSize > 101 || f.KernelSize%2 == 0):
		return fmt.Errorf("kernel-size is %d, but must be odd and from 5 to 101", f.KernelSize)
	case f.MaxAlerts < 0:
		return fmt.Errorf("max-alerts is %d, but cannot be negative", f.MaxAlerts)
	case f.Threads < 0:
		return fmt.Errorf("threads is %d, but cannot be negative", f.Threads)
	}
	return nil
}

// limitCores holds to --threads the work that takes no such option, like preparing a reference. It
// returns what undoes it.
func (f *imageFlags) limitCores() func() {
	if f.Threads == 0 || f.Threads >= runtime.GOMAXPROCS(0) {
		return func() {}
	}
	runtime.GOMAXPROCS(f.Threads)
	return runtime.SetDefaultGOMAXPROCS
}

// openDevices opens the processors. onFallback may be nil.
func (f *imageFlags) openDevices(con *console.Console, onFallback func(cause string)) (*device.Set, error) {
	return device.Open(f.Device, device.Options{ResidentBytes: int64(f.GPUMemory), Logger: con.Log, OnFallback: onFallback})
}

func (f *imageFlags) subtractOptions() subtract.Options {
	return subtract.Options{KernelSize: f.KernelSize, Threads: f.Threads}
}

func (f *imageFlags) detectOptions() detect.Options {
	o := detect.Options{Threshold: f.Threshold, MinReliability: f.MinReliability, MaxAlerts: f.MaxAlerts, Threads: f.Threads}
	if f.MinReliability == 0 {
		o.MinReliability = -1 // detect takes 0 for its default
	}
	return o
}

// readFlags say how FITS files become exposures.
type readFlags struct {
	Instruments map[string]ingest.Instrument `type:"yaml" placeholder:"YAML" help:"Header cards or values to use, by instrument, such as {'*': {gain: 1.6, time: DATE-BEG}}."`
	MaxPixels   int64                        `help:"Most pixels in an image." default:"268435456"`
}

func (f *readFlags) readOptions(threads int) ingest.ReadOptions {
	return ingest.ReadOptions{Instruments: f.Instruments, MaxPixels: f.MaxPixels, Threads: threads}
}

// planeFlags name the planes that go with one image.
type planeFlags struct {
	Mask     string `setting:"-" placeholder:"FILE" help:"Its mask: a file, an HDU such as [DQ], or none. By default it is looked for."`
	Weight   string `setting:"-" placeholder:"FILE" help:"Its weight map, given in the same way."`
	Variance string `setting:"-" placeholder:"FILE" help:"Its variance, given in the same way."`
	Noise    string `setting:"-" placeholder:"FILE" help:"Its standard deviation, given in the same way."`
}

func (f planeFlags) with(o ingest.ReadOptions) ingest.ReadOptions {
	o.Mask, o.Weight, o.Variance, o.Noise = f.Mask, f.Weight, f.Variance, f.Noise
	return o
}

//go:build cuda

package cuda

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"runtime"
	"sync"

	"gorgonia.org/cu"
)

//go:embed kernels.ptx
var ptx string

// oldestCapability is the one that the PTX is compiled for.
const oldestCapability = 7

// Options configures [Open]. The zero value works.
type Options struct {
	// ResidentBytes bounds the references kept on the GPU between subtractions. The default is half
	// of its free memory, and a negative value keeps none. They give way to work that needs the room.
	ResidentBytes int64
}

// Device is an open GPU. It is safe for concurrent use, and gives the same bits for the same input.
// Its Load, Convolve and Resample methods are for package subtract to call.
type Device struct {
	gpu       cu.Device
	name      string
	context   cu.CUContext
	module    *cu.Module
	kernels   map[string]cu.Function
	memory    memory
	sincTable []float32

	mu   sync.Mutex
	idle []cu.Stream
}

// Open readies the GPU with the given number, counting from 0, and runs [Device.Check] on it.
func Open(index int, o Options) (*Device, error) {
	d, err := identify(index)
	if err != nil {
		return nil, fmt.Errorf("cuda:%d: %w", index, err)
	}
	if err = d.bound(func() error { return d.start(o) }); err == nil {
		err = d.Check()
	}
	if err != nil {
		_ = d.Close() // what failed first says more
		return nil, fmt.Errorf("%s: %w", d, err)
	}
	return d, nil
}

func identify(index int) (*Device, error) {
	count, err := Count()
	if err != nil {
		return nil, err
	}
	if index < 0 || index >= count {
		return nil, fmt.Errorf("%w: the driver sees %d", ErrNoDevice, count)
	}
	gpu, err := cu.GetDevice(index)
	if err != nil {
		return nil, failure("finding the GPU", err)
	}
	name, nameErr := gpu.Name()
	capability, err := gpu.Attribute(cu.ComputeCapabilityMajor)
	if err = cmp.Or(nameErr, err); err != nil {
		return nil, failure("identifying the GPU", err)
	}
	if capability < oldestCapability {
		return nil, fmt.Errorf("%w: %s has compute capability %d, and %d is needed", ErrUnsupported, name, capability, oldestCapability)
	}
	context, err := gpu.RetainPrimaryCtx()
	if err != nil {
		return nil, failure("making a context", err)
	}
	return &Device{gpu: gpu, name: fmt.Sprintf("cuda:%d (%s)", index, name), context: context, sincTable: flatSincTable()}, nil
}

func (d *Device) start(o Options) error {
	module, err := cu.LoadData(ptx)
	if err != nil {
		return failure("loading the kernels, which need a driver for CUDA 12 or later", err)
	}
	d.module, d.kernels = &module, map[string]cu.Function{}
	for _, name := range []string{"convolve", "resample", "model", "evaluate", "design", "gram", "sum_rows", "add_rows"} {
		if d.kernels[name], err = module.Function(name); err != nil {
			return failure("finding kernel "+name, err)
		}
	}
	free, _, err := cu.MemInfo()
	d.memory.budget = cmp.Or(o.ResidentBytes, free/2)
	return failure("measuring memory", err)
}

// bound calls work with the GPU's context, which the driver keeps by thread.
func (d *Device) bound(work func() error) error {
	if d.closed() {
		return fmt.Errorf("%w: the device is closed", ErrDriver)
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := cu.SetCurrentContext(d.context); err != nil {
		return failure("entering the context", err)
	}
	return work()
}

func (d *Device) closed() bool { return d.context == cu.CUContext{} }

// takeStream returns a stream for one caller alone, so that callers do not wait for each other.
func (d *Device) takeStream() (cu.Stream, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if last := len(d.idle) - 1; last >= 0 {
		stream := d.idle[last]
		d.idle = d.idle[:last]
		return stream, nil
	}
	stream, err := cu.MakeStream(cu.NonBlocking)
	return stream, failure("making a stream", err)
}

func (d *Device) returnStream(stream cu.Stream) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.idle = append(d.idle, stream)
}

// String returns the GPU's number and model.
func (d *Device) String() string { return d.name }

// Close frees all that the device holds. No other call may be in progress.
func (d *Device) Close() error {
	if d.closed() {
		return nil
	}
	err := d.bound(func() error {
		errs := []error{d.memory.freeUnused()}
		for _, stream := range d.idle {
			errs = append(errs, stream.Destroy())
		}
		if d.module != nil {
			errs = append(errs, d.module.Unload())
		}
		return failure("closing", cmp.Or(errs...))
	})
	d.context = cu.CUContext{}
	return errors.Join(err, failure("releasing the context", d.gpu.ReleasePrimaryCtx()))
}

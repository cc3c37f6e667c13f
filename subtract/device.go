package subtract

import (
	"github.com/diastream/diastream/internal/backend"
	"github.com/diastream/diastream/internal/backend/cpu"
)

// Device runs the pixel loops. Nil means the CPU; package cuda opens a GPU.
type Device = backend.Device

// deviceOrCPU returns device, or if that is nil the CPU with the given number of threads.
func deviceOrCPU(device Device, threads int) Device {
	if device == nil {
		return cpu.New(threads)
	}
	return device
}

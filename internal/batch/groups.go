package batch

import (
	"slices"
)

// groupFrames gathers the frames that one reference can serve, and leaves out any that is alone.
func groupFrames(frames []frame) (groups [][]frame) {
	for _, f := range frames {
		if i := slices.IndexFunc(groups, func(group []frame) bool { return group[0].goesWith(f) }); i >= 0 {
			groups[i] = append(groups[i], f)
		} else {
			groups = append(groups, []frame{f})
		}
	}
	return slices.DeleteFunc(groups, func(group []frame) bool { return len(group) < 2 })
}

// goesWith reports whether two frames are of one field and filter. A survey may name each pointing
// anew, so the sky counts as well as the key; and a WCS may be wrong, so a named field is enough.
func (f frame) goesWith(other frame) bool {
	a, b := f.header, other.header
	switch {
	case a.Key.Filter != b.Key.Filter:
		return false
	case a.WCS == nil || b.WCS == nil || a.Key == b.Key && a.Key.Field != "":
		return a.Key == b.Key
	}
	x, y, ok := a.WCS.ToPixel(b.WCS.ToSky(float64(other.width)/2, float64(other.height)/2))
	return ok && x >= 0 && y >= 0 && x <= float64(f.width) && y <= float64(f.height)
}

package ingest

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/diastream/diastream/internal/fits"
)

// role is what a plane holds.
type role int

const (
	roleUnknown role = iota
	roleScience
	roleMask
	roleVariance
	roleNoise  // standard deviations
	roleWeight // inverse variances, perhaps only in proportion
	roleOther  // known, and of no use here
)

func (r role) String() string {
	return [...]string{"image", "image", "mask", "variance", "noise", "weight", "other"}[r]
}

func roleOf(h *fits.HDU) role {
	switch h.Name() {
	case "SCI", "SCIENCE", "IMAGE", "DIFFERENCE":
		return roleScience
	case "MASK", "MSK", "DQ", "BPM", "FLAGS", "FLAG", "QUALITY", "BADPIX":
		return roleMask
	case "VAR", "VARIANCE", "STAT":
		return roleVariance
	case "ERR", "ERROR", "ERRS", "SIGMA", "NOISE", "RMS", "UNC":
		return roleNoise
	case "WGT", "WHT", "WEIGHT", "WEIGHTS", "IVAR", "INVVAR":
		return roleWeight
	case "UNCERT": // astropy's CCDData
		switch h.Header.Text("UTYPE") {
		case "VarianceUncertainty":
			return roleVariance
		case "InverseVariance":
			return roleWeight
		}
		return roleNoise
	case "CON", "CTX", "SAMP", "TIME", "AREA", "VAR_POISSON", "VAR_RNOISE", "VAR_FLAT", "WCSDVARR", "D2IMARR",
		"KERNEL", "PSF", "PSFIMAGE", "THUMBNAIL", "PREVIEW":
		return roleOther
	}
	return roleUnknown
}

// extension returns the plane in a role that goes with an image of the same file, or nil. In a
// mosaic that is the one with the image's EXTVER, or else one that follows the image.
func (f *fitsFile) extension(image *fits.HDU, wanted role) *fits.HDU {
	images := f.images()
	if !slices.Contains(images, image) {
		return nil
	}
	versioned := !slices.ContainsFunc(images, func(h *fits.HDU) bool { return h != image && versionOf(h) == versionOf(image) })
	var owner *fits.HDU
	for _, h := range f.HDUs {
		if slices.Contains(images, h) {
			owner = h
		}
		belongs := len(images) == 1 || versioned && versionOf(h) == versionOf(image) || !versioned && owner == image
		if belongs && h.IsImage() && roleOf(h) == wanted {
			return h
		}
	}
	return nil
}

// counterpart returns the plane of a companion file that goes with an image of another.
func (f *fitsFile) counterpart(of *fitsFile, image *fits.HDU, wanted role) (*fits.HDU, error) {
	if f.selector != "" {
		return f.find(f.selector)
	}
	planes := slices.DeleteFunc(slices.Clone(f.HDUs), func(h *fits.HDU) bool { return !h.IsImage() || roleOf(h) != wanted })
	if len(planes) == 0 {
		planes = f.images()
	}
	for _, h := range planes {
		if h.Name() != "" && h.Name() == image.Name() && versionOf(h) == versionOf(image) && h.Name() != "COMPRESSED_IMAGE" {
			return h, nil
		}
	}
	if i := slices.Index(of.images(), image); i >= 0 && len(planes) == len(of.images()) {
		return planes[i], nil
	}
	if len(planes) == 1 && len(of.images()) <= 1 {
		return planes[0], nil
	}
	return f.find(image.Name())
}

// companionNames returns the names, without .fits, that surveys give the plane in a role.
func companionNames(stem string, wanted role) (names []string) {
	type naming struct {
		words    []string    // added to the image's name
		replaced [][2]string // a part of the image's name, and what the plane has there
	}
	n := map[role]naming{
		roleMask: {
			[]string{"mask", "msk", "flag", "flags", "bpm", "dq"},
			[][2]string{{"_ooi_", "_ood_"}, {"_oki_", "_okd_"}, {"_osi_", "_osd_"}, {"_sciimg", "_mskimg"}, {"_sci", "_mask"}, {"_sci", "_dq"}},
		},
		roleVariance: {[]string{"var", "variance"}, [][2]string{{"_sci", "_var"}}},
		roleNoise:    {[]string{"noise", "rms", "sigma", "err", "unc"}, [][2]string{{"_sci", "_err"}, {"_sci", "_rms"}, {"-int", "-unc"}}},
		roleWeight: {
			[]string{"weight", "wht", "wgt", "invvar", "ivar"},
			[][2]string{{"_ooi_", "_oow_"}, {"_oki_", "_okw_"}, {"_osi_", "_osw_"}, {"_sci", "_wht"}, {"-image", "-invvar"}},
		},
	}[wanted]
	for _, word := range n.words {
		names = append(names, stem+"."+word, stem+"_"+word, stem+"-"+word)
	}
	for _, pair := range n.replaced {
		if i := strings.LastIndex(stem, pair[0]); i >= 0 {
			names = append(names, stem[:i]+pair[1]+stem[i+len(pair[0]):])
		}
	}
	return names
}

// companionPaths returns where the plane in a role might be, beside an image.
func companionPaths(path string, wanted role) (paths []string) {
	dir, name := filepath.Split(path)
	plain := strings.TrimSuffix(strings.TrimSuffix(name, ".gz"), ".fz")
	ext := filepath.Ext(plain)
	for _, stem := range companionNames(strings.TrimSuffix(plain, ext), wanted) {
		for _, packing := range []string{"", ".fz", ".gz"} {
			paths = append(paths, dir+stem+ext+packing)
		}
	}
	return paths
}

// companion returns the path of the plane in a role that lies beside an image, or "".
func companion(path string, wanted role) string {
	for _, candidate := range companionPaths(path, wanted) {
		if info, err := os.Stat(candidate); err == nil && info.Mode().IsRegular() {
			return candidate
		}
	}
	return ""
}

// Companions returns the paths of the planes that lie beside an image under the names that
// [ReadFile] looks for, or "". At most one of the last three is set.
func Companions(path string) (mask, variance, noise, weight string) {
	path, _ = splitSelector(path)
	if variance = companion(path, roleVariance); variance == "" {
		if noise = companion(path, roleNoise); noise == "" {
			weight = companion(path, roleWeight)
		}
	}
	return companion(path, roleMask), variance, noise, weight
}

// WithoutCompanions returns the paths that are not the mask, weight, variance or noise file of
// another among them. It suits a list from a wildcard, since [ReadFile] finds those files itself.
func WithoutCompanions(paths []string) []string {
	companions := make(map[string]bool)
	for _, path := range paths {
		for _, wanted := range []role{roleMask, roleVariance, roleNoise, roleWeight} {
			for _, candidate := range companionPaths(path, wanted) {
				companions[candidate] = true
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(paths), func(path string) bool { return companions[path] })
}

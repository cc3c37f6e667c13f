package header

import "strings"

func (r reader) field() Sourced[string] {
	return r.firstText("FIELDID", "FIELD_ID", "FIELD", "TILENAME", "SKYCELL", "OBJECT", "TARGNAME", "OBJNAME")
}

func (r reader) detector() Sourced[string] {
	if raft, slot := r.firstText("RAFTBAY"), r.firstText("CCDSLOT"); raft.Source != "" && slot.Source != "" {
		return Sourced[string]{raft.Value + "_" + slot.Value, "RAFTBAY and CCDSLOT"}
	}
	return r.firstText("RCID", "DETPOS", "CCDNUM", "CCDCHIP", "CCDID", "CCD_ID", "CHIPID", "CCDNAME", "CAMCOL", "DETECTOR")
}

// filter returns the first filter in the beam. A second wheel is usually left open.
func (r reader) filter() (open Sourced[string]) {
	// JWST keeps some filters in the pupil wheel, paired with a wider one.
	if pupil := r.firstText("PUPIL"); len(pupil.Value) > 3 && pupil.Value[0] == 'F' && pupil.Value[1] <= '9' {
		return pupil
	}
	for _, key := range []string{
		"FILTBAND", "FILTER", "FILTER1", "FILTER2", "FILTNAME", "FILTNAM1", "FILTERS", "BAND", "FILTERID", "FPA.FILTER", "ESO INS FILT1 NAME",
	} {
		f := r.firstText(key)
		switch name := strings.ToLower(f.Value); {
		case name == "":
		case !strings.HasPrefix(name, "clear") && name != "open" && name != "air" && name != "empty":
			return Sourced[string]{shortFilter(f.Value), key}
		case open.Source == "":
			open = f
		}
	}
	return open
}

// shortFilter strips what surveys add to a band's name: "r DECam SDSS c0002", "r.00000", "ZTF_r".
func shortFilter(name string) string {
	if band, _, found := strings.Cut(name, " DECam"); found {
		return band
	}
	if len(name) == 5 && strings.HasPrefix(name, "ZTF") {
		return name[4:]
	}
	return strings.TrimSuffix(name, ".00000")
}

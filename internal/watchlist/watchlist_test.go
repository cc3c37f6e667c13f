package watchlist

import (
	"math"
	"strings"
	"testing"

	"github.com/diastream/diastream/alerts"
)

func TestFormsThatPeopleSave(t *testing.T) {
	const name, ra, dec = "KB 475", 273.875, -0.5 // 18:15:30 −00:30:00
	for _, saved := range []string{
		"name,ra,dec\nKB 475,273.875,-0.5\n",
		"\ufeffName,RA (J2000),Dec (J2000),Mag\r\n\"KB 475\",18:15:30,-00:30:00,17\r\n,,,\r\n",
		"sep=;\nTarget;RA;Dec\nKB 475;273,875;-0,5",
		"Tonight's targets\t\t\nid\tname\ttype\tra\tdec\n7\tKB 475\t\t18 15 30\t-00 30 00",
		"DEJ2000, RAJ2000, Event\n−0°30′00″, 18h15m30s, KB 475",
		"# name ra dec\nKB 475 18 15 30.0 -00 30 00.0\n",
		"# the RA and Dec are from the survey's page\n\nKB 475   273.875  -0.5  17.2 # bright\n",
		"KB 475 18 15 30 -00 30 00", "KB 475 273,875 -0,5", "KB 475,273.875,-0.5", "273.875 -0.5 KB 475", "KB 475, 18:15:30 -00:30:00",
		"\"KB 475\" 18:15:30 -00:30:00\n\"KB 475\" 18:15:30 -00:30:00",
		"name RA (deg) Dec (deg)\nKB 475 273.875 -0.5", "name,RA (h),dec\nKB 475,18.258333333333,-0.5",
		"| Name | RA | Dec |\n|---|---|---|\n| KB 475 | 273.875 | -0.5 |",
		"name,ra,dec,note\n\"KB\n475\",273.875,-0.5,\"bright,\n\nrising\"\n",
		"name,coordinates\nKB 475,18 15 30 -00 30 00",
		`[{"name": "KB 475", "ra": 273.875, "dec": "-00:30:00"}]`, `{"count": 1, "results": [{"id": 3, "name": "KB 475", "ra": 273.875, "dec": -0.5}]}`,
		"# Region file format: DS9\nglobal color=green\nfk5\ncircle(18:15:30.000,-0:30:00.00,3\") # text={KB 475}",
		"\xff\xfe" + strings.Join(strings.Split("KB 475\t273.875\t-0.5\r\n", ""), "\x00") + "\x00",
	} {
		got, err := Parse([]byte(saved))
		if err != nil || len(got) != 1 || got[0].Name != name || !got[0].OnSky || math.Hypot(got[0].RA-ra, got[0].Dec-dec) > 1e-9 {
			t.Errorf("%q: %+v, %v", saved, got, err)
		}
	}
}

func TestPixelsAndMissingNames(t *testing.T) {
	for saved, want := range map[string]alerts.Target{
		"name,x,y,field\nA,256.6,251,KB1":     {Name: "A", X: 256.6, Y: 251, Field: "KB1"},
		"name ref_x ref_y\nmy star 10 20":     {Name: "my star", X: 10, Y: 20},
		"image;point(11,21.5) # point=circle": {Name: "x10y20.5", X: 10, Y: 20.5},
		"10.5 20":                             {Name: "J10.50000+20.00000", OnSky: true, RA: 10.5, Dec: 20},
		"M 31 10 41":                          {Name: "M 31", OnSky: true, RA: 10, Dec: 41},
		"M 31 00 42 00 +41 15 00":             {Name: "M 31", OnSky: true, RA: 10.5, Dec: 41.25},
	} {
		if got, err := Parse([]byte(saved)); err != nil || len(got) != 1 || got[0] != want {
			t.Errorf("%q: %+v, %v", saved, got, err)
		}
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for saved, cause := range map[string]string{
		"":                             "no targets",
		"name,ra,dec\n":                "no targets",
		"PK\x03\x04":                   "save it as CSV",
		"A 10 20\nB 10 95":             `line 2: "95" is not a declination`,
		"A 10 20\nA 11 20":             "line 2: \"A\" is listed again",
		"name,ra,dec\nA,10":            "line 2",
		"name,ra,dec\nA,10,5,20,5":     "line 2",
		"A 10 20\njust a name":         "line 2: there is no position",
		"A 18 75 30.0 -29 30 00.0":     "line 1",
		"A 18 15 30 -29 30":            "line 1",
		"name,x,y\nA,NaN,3":            "not a pixel",
		"galactic\ncircle(1.0,-2.0,3)": "not galactic",
		`[{"name": "A", "ra": 1, `:     "JSON",
	} {
		if got, err := Parse([]byte(saved)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: %+v, %v; want %q", saved, got, err, cause)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"name ra dec\na b 1 2", "a;1,5;2", `{"targets":[{"x":1,"y":2}]}`, "fk5;circle(1,2,3)"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, saved []byte) {
		targets, _ := Parse(saved)
		for _, target := range targets {
			if target.Name == "" || !(target.RA >= 0 && target.RA < 360 && math.Abs(target.Dec) <= 90) {
				t.Errorf("%+v", target)
			}
		}
	})
}

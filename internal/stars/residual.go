package stars

import "github.com/diastream/diastream/sky"

type residualTable struct{ radius, degree int }

func (f *frame) fitResiduals(*psfModel) *residualTable { return &residualTable{} }
func (t *residualTable) reach() int                    { return 0 }
func (t *residualTable) polynomialDegree() int         { return 0 }
func (t *residualTable) at(x, y float64) sky.PSFProfile {
	return func(_, _ float64) float64 { return 0 }
}
func (f *frame) checkGain(*psfModel) { f.found.Gain = f.Gain }

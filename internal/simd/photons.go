package simd

//go:generate go run -C generate . photons

// Photons describes how the light in a model adds to its variance.
type Photons struct {
	// Faint is the light that counts for nothing. Light counts in full from twice as much.
	Faint    float32
	PerCount float32
	Floor    float32 // the least variance of empty sky
}

// PhotonVariance replaces each pixel of model by its variance, which is base plus that of its light
// above sky. sky and base must be at least as long as model.
func PhotonVariance(model, sky, base []float32, p Photons) {
	done := 0
	switch level {
	case AVX512:
		done = len(model) &^ 15
		photonVarianceAVX512(model[:done], sky[:done], base[:done], p.Faint, p.PerCount, p.Floor)
	case AVX2:
		done = len(model) &^ 7
		photonVarianceAVX2(model[:done], sky[:done], base[:done], p.Faint, p.PerCount, p.Floor)
	}
	for i := done; i < len(model); i++ {
		light := model[i] - sky[i]
		if ramp := 2 * (light - p.Faint); ramp < light {
			light = ramp
		}
		if !(light > 0) {
			light = 0
		}
		model[i] = max(base[i], p.Floor) + p.PerCount*light
	}
}

package paper

// grid holds a value for each band of S/N, and within it for each sampling regime.
type grid [3][4]float64

// publishedScenes is how many of the paper's 71,569 scenes fell in each regime.
func publishedScenes() grid {
	return grid{{12332, 4151, 4078, 1349}, {13224, 4447, 4387, 1526}, {14673, 4900, 4829, 1673}}
}

// column is one metric of the paper's table of simulations.
type column struct {
	name      string
	value     func(Metrics) float64
	statistic statistic
	decimals  int
	// What the paper gives for Bramich's method and for its own; nil if it gives nothing.
	bramich, pyTorch *grid
}

func columns() []column {
	return []column{
		{
			"P", func(m Metrics) float64 { return m.Scale }, median, 4,
			&grid{{0.9961, 0.9942, 0.9968, 0.9900}, {0.9994, 0.9989, 0.9996, 0.9987}, {0.9998, 0.9997, 1.0001, 1.0001}},
			&grid{{0.9948, 0.9926, 0.9913, 0.9848}, {0.9989, 0.9983, 0.9980, 0.9969}, {0.9996, 0.9999, 0.9995, 0.9996}},
		},
		{
			"MSE (noisy)", func(m Metrics) float64 { return m.NoisyMSE }, median, 2,
			&grid{{528.53, 552.62, 539.85, 545.34}, {530.88, 537.47, 532.74, 553.47}, {597.17, 608.09, 585.85, 626.40}},
			&grid{{528.54, 552.63, 539.86, 545.42}, {530.90, 537.92, 532.82, 555.51}, {597.33, 610.09, 585.93, 634.81}},
		},
		{
			"MSE", func(m Metrics) float64 { return m.MSE }, median, 2,
			nil,
			nil,
		},
		{
			"MFB", func(m Metrics) float64 { return m.Bias }, median, 4,
			&grid{{-0.0001, -0.0002, -0.0001, -0.0004}, {-0.0001, -0.0003, -0.0001, -0.0004}, {-0.0001, -0.0003, -0.0001, -0.0005}},
			&grid{{0.0004, 0.0001, 0.0003, -0.0002}, {0.0004, 0.0001, 0.0003, -0.0002}, {0.0004, 0.0003, 0.0003, -0.0008}},
		},
		{
			"MFV", func(m Metrics) float64 { return m.Variance }, median, 4,
			&grid{{0.9792, 0.9851, 0.9794, 0.9911}, {0.9796, 0.9862, 0.9797, 0.9930}, {0.9794, 0.9875, 0.9797, 0.9974}},
			&grid{{0.9793, 0.9851, 0.9794, 0.9912}, {0.9797, 0.9863, 0.9798, 0.9933}, {0.9796, 0.9878, 0.9799, 0.9982}},
		},
		{
			"MPB", func(m Metrics) float64 { return m.Photometry }, mean, 3,
			&grid{{0.401, 0.880, 0.300, 0.900}, {0.138, 0.324, 0.038, 0.184}, {0.027, 0.074, -0.055, -0.219}},
			&grid{{0.400, 0.862, 0.300, 0.887}, {0.136, 0.313, 0.036, 0.176}, {0.023, 0.046, -0.059, -0.257}},
		},
		{
			"MPV", func(m Metrics) float64 { return m.Photometry }, variance, 3,
			&grid{{0.640, 0.760, 0.640, 0.937}, {0.692, 0.728, 0.725, 0.951}, {0.789, 0.788, 0.880, 1.339}},
			&grid{{0.639, 0.754, 0.640, 0.955}, {0.693, 0.728, 0.726, 1.066}, {0.789, 0.794, 0.883, 1.478}},
		},
	}
}

package paper

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Report is the outcome of [Run].
type Report struct {
	Format    int        `json:"format"`
	Scenes    int        `json:"scenes"`
	Seed      uint64     `json:"seed"`
	Table     []Row      `json:"table"`
	Noiseless []Recovery `json:"noiseless"`
	Summary   Summary    `json:"summary"`
}

// Row is one metric in one regime. A regime with too few scenes has no row.
type Row struct {
	Metric   string `json:"metric"`
	SNR      string `json:"snr"`
	Sampling string `json:"sampling"`
	Scenes   int    `json:"scenes"`

	PublishedBramich *float64 `json:"published_bramich"`
	PublishedPyTorch *float64 `json:"published_pytorch"`
	Bramich          float64  `json:"bramich"`
	Gaussian         float64  `json:"gaussian"`
	Huber            float64  `json:"huber"`
	// Error is that of a difference from a published value, from both samples and the paper's rounding.
	Error float64 `json:"error"`

	decimals int
}

// Differs reports whether our Bramich solver, and our Gaussian fit, lie over three errors from the
// published values that they repeat.
func (r Row) Differs() (bramich, gaussian bool) {
	differs := func(ours float64, published *float64) bool {
		return published != nil && math.Abs(ours-*published) > 3*r.Error
	}
	return differs(r.Bramich, r.PublishedBramich), differs(r.Gaussian, r.PublishedPyTorch)
}

// Summary is what the paper's table leaves out. Unless a name says otherwise it is of the default
// fit, which is under Huber's loss.
type Summary struct {
	MedianEvaluations float64 `json:"median_evaluations"`
	MostEvaluations   int     `json:"most_evaluations"`
	Unconverged       int     `json:"unconverged"` // of the table's fits, by all three solvers
	MeanBias          float64 `json:"mean_fit_bias"`
	PaperMeanBias     float64 `json:"paper_likelihood_mean_fit_bias"`
	// PullScatter is the standard deviation of (P − 1)/σP above S/N 40, and PullMean its mean.
	PullScatter float64 `json:"pull_scatter"`
	PullMean    float64 `json:"pull_mean"`

	SideScenes int `json:"side_scenes"` // on which the rest is measured, as PaperMeanBias is
	// WorstErrorEstimate is the greatest relative difference of σP from its exact value.
	WorstErrorEstimate float64 `json:"worst_error_estimate"`
	// The median of |P − 1|: clean, and with cosmic rays under each loss.
	CleanMiss       float64 `json:"clean_miss"`
	HuberHitMiss    float64 `json:"huber_cosmic_ray_miss"`
	GaussianHitMiss float64 `json:"gaussian_cosmic_ray_miss"`
}

// A statistic returns a summary of some values, and its standard error.
type statistic func(values []float64) (value, err float64)

func median(values []float64) (value, err float64) {
	sorted := slices.Sorted(slices.Values(values))
	quantile := func(p float64) float64 { return stat.Quantile(min(max(p, 0), 1), stat.Empirical, sorted, nil) }
	reach := 1 / math.Sqrt(float64(len(values))) // two standard errors of the median's rank
	return quantile(0.5), (quantile(0.5+reach) - quantile(0.5-reach)) / 4
}

func mean(values []float64) (value, err float64) {
	value, spread := stat.PopMeanStdDev(values, nil)
	return value, spread / math.Sqrt(float64(len(values)))
}

func variance(values []float64) (value, err float64) {
	centre, n := stat.Mean(values, nil), float64(len(values))
	value, err = mean(each(values, func(v float64) float64 { return (v - centre) * (v - centre) }))
	return value * n / (n - 1), err
}

func each[T any](items []T, value func(T) float64) []float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = value(item)
	}
	return values
}

func only(outcomes []outcome, wanted func(outcome) bool) []outcome {
	return slices.DeleteFunc(slices.Clone(outcomes), func(o outcome) bool { return !wanted(o) })
}

func tabulate(outcomes []outcome) (rows []Row) {
	const leastScenes = 3
	for _, c := range columns() {
		for band := range 3 {
			for sampling := range 4 {
				if some := only(outcomes, func(o outcome) bool { return o.snrBand == band && o.sampling == sampling }); len(some) >= leastScenes {
					rows = append(rows, c.row(band, sampling, some))
				}
			}
		}
	}
	return rows
}

func (c column) row(band, sampling int, outcomes []outcome) Row {
	r := Row{
		Metric: c.name, SNR: fmt.Sprintf("%g–%g", snrEdges()[band], snrEdges()[band+1]), Scenes: len(outcomes), decimals: c.decimals,
		Sampling: [...]string{"φR>1 φK>1", "φR>1 φK<1", "φR<1 φK>1", "φR<1 φK<1"}[sampling],
	}
	r.Bramich, _ = c.statistic(each(outcomes, func(o outcome) float64 { return c.value(o.bramich) }))
	r.Huber, _ = c.statistic(each(outcomes, func(o outcome) float64 { return c.value(o.huber) }))
	r.Gaussian, r.Error = c.statistic(each(outcomes, func(o outcome) float64 { return c.value(o.gaussian) }))
	if c.bramich != nil {
		r.PublishedBramich, r.PublishedPyTorch = &c.bramich[band][sampling], &c.pyTorch[band][sampling]
		rounding := math.Pow(10, -float64(c.decimals)) / math.Sqrt(12)
		r.Error = math.Hypot(r.Error*math.Sqrt(1+float64(r.Scenes)/publishedScenes()[band][sampling]), rounding)
	}
	return r
}

func summarise(outcomes []outcome) (s Summary) {
	for _, o := range outcomes {
		s.MostEvaluations = max(s.MostEvaluations, o.huber.Evaluations)
		for _, m := range []Metrics{o.bramich, o.gaussian, o.huber} {
			if !m.Converged {
				s.Unconverged++
			}
		}
	}
	s.MedianEvaluations, _ = median(each(outcomes, func(o outcome) float64 { return float64(o.huber.Evaluations) }))
	s.MeanBias, _ = mean(each(outcomes, func(o outcome) float64 { return o.huber.Bias }))
	if bright := only(outcomes, func(o outcome) bool { return o.snrBand > 0 }); len(bright) > 1 {
		s.PullMean, s.PullScatter = stat.MeanStdDev(each(bright, func(o outcome) float64 { return (o.huber.Scale - 1) / o.huber.ScaleErr }), nil)
	}
	side := only(outcomes, func(o outcome) bool { return o.hasSide })
	s.SideScenes = len(side)
	s.PaperMeanBias, _ = mean(each(side, func(o outcome) float64 { return o.paperHuber.Bias }))
	s.WorstErrorEstimate = slices.Max(each(side, func(o outcome) float64 { return math.Abs(o.huber.ScaleErr/o.exact.ScaleErr - 1) }))
	s.CleanMiss, _ = median(each(side, func(o outcome) float64 { return math.Abs(o.huber.Scale - 1) }))
	s.HuberHitMiss, _ = median(each(side, func(o outcome) float64 { return math.Abs(o.huberHit.Scale - 1) }))
	s.GaussianHitMiss, _ = median(each(side, func(o outcome) float64 { return math.Abs(o.gaussianHit.Scale - 1) }))
	return s
}

package paper

import (
	"fmt"
	"io"
)

// Print writes the report as tables whose cells are separated by tabs.
func (r *Report) Print(w io.Writer) {
	fmt.Fprintf(w, "The paper's simulations: %d scenes, seed %d. A * is over three errors from the published value to its left.\n\n", r.Scenes, r.Seed)
	fmt.Fprintln(w, "metric\tS/N\tsampling\tscenes\tpaper: B08\tBramich\tpaper: PyTorchDIA\tGaussian\tHuber\terror")
	for _, row := range r.Table {
		cell := func(value *float64, differs bool) string {
			switch {
			case value == nil:
				return "–"
			case differs:
				return fmt.Sprintf("%.*f *", row.decimals, *value)
			}
			return fmt.Sprintf("%.*f", row.decimals, *value)
		}
		bramich, gaussian := row.Differs()
		fmt.Fprintf(w, "%s\t%s\t%s\t%d\t%s\t%s\t%s\t%s\t%s\t%.2g\n", row.Metric, row.SNR, row.Sampling, row.Scenes,
			cell(row.PublishedBramich, false), cell(&row.Bramich, bramich),
			cell(row.PublishedPyTorch, false), cell(&row.Gaussian, gaussian), cell(&row.Huber, false), row.Error)
	}
	fmt.Fprintln(w, "\nnoiseless test\terror of the scale\tworst kernel pixel\tevaluations")
	for _, n := range r.Noiseless {
		fmt.Fprintf(w, "%s\t%.1e\t%.1e\t%d\n", n.Name, n.ScaleError, n.KernelError, n.Evaluations)
	}
	r.Summary.print(w)
}

func (s Summary) print(w io.Writer) {
	fmt.Fprintln(w, "\nThe default fit, under Huber's loss:")
	fmt.Fprintf(w, "evaluations\tmedian %g, most %d\n", s.MedianEvaluations, s.MostEvaluations)
	fmt.Fprintf(w, "fits of any solver that did not converge\t%d\n", s.Unconverged)
	fmt.Fprintf(w, "mean fit bias\t%+.5f\n", s.MeanBias)
	fmt.Fprintf(w, "(P − 1)/σP above S/N 40\tscatter %.3f, mean %+.3f\n", s.PullScatter, s.PullMean)
	fmt.Fprintf(w, "\nOn %d of the scenes:\n", s.SideScenes)
	fmt.Fprintf(w, "mean fit bias with the paper's likelihood\t%+.5f\n", s.PaperMeanBias)
	fmt.Fprintf(w, "σP against its exact value\twithin %.1f%%\n", 100*s.WorstErrorEstimate)
	fmt.Fprintf(w, "median |P − 1|\t%.4f\n", s.CleanMiss)
	fmt.Fprintf(w, "the same with cosmic rays in %g%% of pixels\t%.4f, but %.4f under the Gaussian loss\n", 100*hitShare, s.HuberHitMiss, s.GaussianHitMiss)
}

package sky

import (
	"slices"
	"testing"
)

func TestMonomialsRunByDegreeFromTheCentreOfTheFrame(t *testing.T) {
	got := Monomials(nil, 3, 3.5+2, 7.5-8, 8, 16) // η = 1/4, ξ = −1/2
	want := []float64{1, 0.25, -0.5, 0.0625, -0.125, 0.25, 0.015625, -0.03125, 0.0625, -0.125}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestKernelFollowsItsPolynomial(t *testing.T) {
	k := Kernel{Size: 1, Degree: 1, Width: 8, Height: 16, Terms: [][]float32{{2}, {4}, {1}}}
	if got := k.Sum(5.5, -0.5); got != 2+4*0.25-0.5 {
		t.Errorf("got %v, want 2.5", got)
	}
}

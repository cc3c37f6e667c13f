package simd

//go:generate go run -C generate . gram

// GramRows is the height of the strips in which a Gram matrix is updated.
const GramRows = 8

// The width of a Gram matrix is a multiple of these, for vectors of float32 and float64.
const (
	GramColumns   = 32
	GramColumns64 = 16
)

// Vectors is Count vectors of Width values, which start Stride values apart.
type Vectors[T float32 | float64] struct {
	Values               []T
	Count, Width, Stride int
}

// Gram adds scale·Σ a·aᵀ over the vectors a to the strip of a matrix that starts at row first, a
// multiple of [GramRows]. It covers the upper triangle, and spills a little to the left of it.
// The rows of the matrix are stride apart. The sum itself is taken in float32.
func Gram(matrix []float64, stride, first int, a Vectors[float32], scale float64) {
	gram(matrix, stride, first, a, scale, GramColumns, gram32AVX512, gram32AVX2)
}

// Gram64 is [Gram] in float64.
func Gram64(matrix []float64, stride, first int, a Vectors[float64], scale float64) {
	gram(matrix, stride, first, a, scale, GramColumns64, gram64AVX512, gram64AVX2)
}

type gramBlock[T any] func(matrix *float64, matrixStride int, left, right *T, stride, count int, scale float64)

func gram[T float32 | float64](matrix []float64, stride, first int, a Vectors[T], scale float64, columns int, avx512, avx2 gramBlock[T]) {
	if level == Go || a.Count == 0 {
		gramGo(matrix, stride, first, a, scale)
		return
	}
	end := RoundUp(a.Width, columns)
	_, _ = a.Values[(a.Count-1)*a.Stride+max(end, first+GramRows)-1], matrix[(first+GramRows-1)*stride+end-1]
	block, rows := avx512, GramRows
	if level == AVX2 {
		block, rows, columns = avx2, rows/2, columns/2
	}
	for j := first / columns * columns; j < end; j += columns {
		for i := first; i < first+GramRows; i += rows {
			block(&matrix[i*stride+j], stride, &a.Values[i], &a.Values[j], a.Stride, a.Count, scale)
		}
	}
}

func gramGo[T float32 | float64](matrix []float64, stride, first int, a Vectors[T], scale float64) {
	for i := first; i < first+GramRows; i++ {
		for j := first; j < a.Width; j += 8 {
			var s0, s1, s2, s3, s4, s5, s6, s7 T
			for at := 0; at < a.Count*a.Stride; at += a.Stride {
				w, v := a.Values[at+i], a.Values[at+j:at+j+8:at+j+8]
				s0, s1, s2, s3 = s0+w*v[0], s1+w*v[1], s2+w*v[2], s3+w*v[3]
				s4, s5, s6, s7 = s4+w*v[4], s5+w*v[5], s6+w*v[6], s7+w*v[7]
			}
			for k, sum := range [8]T{s0, s1, s2, s3, s4, s5, s6, s7} {
				matrix[i*stride+j+k] += scale * float64(sum)
			}
		}
	}
}

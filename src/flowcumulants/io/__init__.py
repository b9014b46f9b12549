"""Files: ROOT trees and their layouts in, sums and results out."""

"""The mathematics: arrays in, arrays out. "The paper" is arXiv:nucl-ex/0110016."""

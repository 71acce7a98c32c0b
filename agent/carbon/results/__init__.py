"""What a calculation gives: figures, flags, and the evidence behind them."""

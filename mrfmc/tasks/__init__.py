"""One task each: plan the blocks, run one, summarise them."""

"""How each study works out its row of results from counts that add up. A module is named after its study."""

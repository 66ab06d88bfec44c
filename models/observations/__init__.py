"""How lives come to be seen: each row's likelihood under any law, and its simulation."""

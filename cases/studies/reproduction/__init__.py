"""The study of Aguareles & Font."""

"""The figures and claims of Khan, Agnihotri and Karthik (arXiv 2402.14693), measured again."""

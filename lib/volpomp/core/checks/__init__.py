"""The checks wrapped round the filter and IF2. None of them is part of the method."""

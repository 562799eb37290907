name: clime
